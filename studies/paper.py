"""Draws the paper's result figures, and prints what is needed to check its claims."""

import slp_blocks as slp
from studies import maps
from studies.curves import RESULTS, Rows, column, curve, simulate, table

PSI = "precoder.threshold_db"


def whitening(rows: Rows) -> None:
    lines = []
    for jammer_db in (5, 10):
        plain, whitened = [
            column(curve(rows, label, {"jammer.power_db": jammer_db}), "worst_user_ber")
            for label in ("MSM", "PW-MSM")
        ]
        lines.append([f"Jammer at {jammer_db} dB", *[f"{r:.2f}" for r in plain / whitened]])
    levels = dict.fromkeys(column(rows, "channel.no_db"))
    table(["BER of MSM over PW-MSM, at noise (dB)", *[f"{v:g}" for v in levels]], lines)


def ranking(results: slp.Results) -> None:
    goals = [(x, level) for x in (PSI, "power_db") for level in (3e-2, 1e-2, 1e-3)]
    lines = []
    for label in dict.fromkeys(column(results.rows, "label")):
        points = curve(results.rows, label)
        needs = [f"{results.needed(worst_user_ser=level, x=x)[label]:.1f}" for x, level in goals]
        lines.append(
            [label, *[n.replace("nan", "–") for n in needs], f"{column(points, 'ee').max():.4f}"]
        )
    names = [f"{'ψ' if x == PSI else 'Power'} for SER {level:g}" for x, level in goals]
    table(["Design", *names, "Best EE"], lines)


def better_demapper(results: slp.Results) -> None:
    lines = []
    for demapper in ("circular", "improper"):
        where = {"precoder.demapper": demapper}
        needed = results.needed(worst_user_ser=1e-2, where=where)["PW-BLP"]
        peak = max(curve(results.rows, "PW-BLP", where), key=lambda row: row["ee"])
        lines.append([demapper, f"{needed:.1f}", f"{peak['ee']:.4f}", f"{peak['power_db']:.0f}"])
    table(["Demapper of PW-BLP", "Power for SER 0.01", "Best EE", "At a power of"], lines)


def best_efficiency(curves: dict[str, Rows]) -> None:
    best = {name: max(rows, key=lambda row: row["ee"]) for name, rows in curves.items()}
    lines = [[name, f"{row['ee']:.4f}", f"{row[PSI]:g}"] for name, row in best.items()]
    table(["Curve", "Best EE", "At ψ (dB)"], lines)


def main() -> None:
    names = ("msm", "threshold", "confidence", "robust")
    msm, threshold, confidence, robust = [simulate(f"paper/{name}") for name in names]
    maps.save(RESULTS / "paper")
    whitening(msm.rows)
    ranking(threshold)
    better_demapper(simulate("paper/demapper"))
    best_efficiency({row["label"]: curve(confidence.rows, row["label"]) for row in confidence.rows})
    best_efficiency(
        {
            f"{label}, {shape}": curve(robust.rows, label, {"jammer.impropriety": kappa})
            for label in ("Robust SLP", "Robust BLP")
            for shape, kappa in (("circular", 0), ("rank one", 1))
        }
    )
    measures = {
        "MSE of PW-BLP": maps.Draw.mse,
        "Power of NC-SLP, one symbol vector": maps.Draw.power_db,
        "Power of NC-SLP, mean over symbols": maps.Draw.mean_power,
    }
    lines = [[name, *[f"{s:.0%}" for s in maps.peaks(f)]] for name, f in measures.items()]
    table(["Map, in 200 draws", "Peaks at the centre", "Peaks on the rim"], lines)
    print(f"\nThe figures are in {RESULTS / 'paper'}.")


if __name__ == "__main__":
    main()
