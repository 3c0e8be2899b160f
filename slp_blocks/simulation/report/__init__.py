"""From counts to intervals, tables and plots."""
