"""The base station on a resource grid: any design, with pilots and mirror pairs."""
