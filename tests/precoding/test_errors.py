"""Bad input gets one error that names the argument, the value and the remedy."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import link

S, H, NO, JAM = link()
Q, QPSK = slp.improper_covariance(), slp.constellation("qpsk")


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("design", "constellation", "arguments", "message"),
    [
        ("pw-spl", "qpsk", {}, r"design = 'pw-spl' is unknown. Did you mean 'pw-slp'"),
        ("pw-slp", "qspk", {}, r"constellation = 'qspk' is unknown. Did you mean 'qpsk'"),
        ("pw-slp", "qpsk", {"margn": 1}, r"margn = 1 .* Did you mean 'margin'"),
        ("pw-slp", "qpsk", {"solver": "cvx"}, r"solver = 'cvx' .* Did you mean 'cvxpy'"),
        ("pw-slp", "qpsk", {"power": -3}, r"power = -3 .* not dB"),
        ("pw-slp", "qpsk", {"power": np.nan}, r"power = nan must be"),
        ("pw-slp", "qpsk", {"power": np.float32("inf")}, r"power = .*inf.* must be"),
        ("pw-slp", "qpsk", {"margin": -1}, r"margin = -1.* at least 0"),
        ("pw-slp", "16qam", {"margin": [[1, 2]]}, r"margin has shape \(1, 2\)"),
        ("pw-slp", "qpsk", {"confidence": 80}, r"confidence = 80.* such as 0.8"),
        ("pw-slp", "qpsk", {"target_ser": 0}, r"target_ser = 0 must be"),
        ("pw-slp", "qpsk", {"target_ser": 0.1, "power": 1}, r"combined with power = 1"),
        ("pw-slp", "qpsk", {"target_ser": 0.1, "confidence": 0}, r"combined with confidence"),
        ("robust-slp", "qpsk", {"target_ser": 0.1, "n_div": 2}, r"combined with n_div"),
        ("robust-slp", "qpsk", {"n_div": 1.5}, r"n_div = 1.5 must be a whole number"),
        ("msm", "qpsk", {}, r"power is missing"),
        (
            "msm",
            "16qam",
            {"power": 1},
            r"'16qam' does not suit msm.* least-power design with power",
        ),
        ("quiet-axis", "qpsk", {}, r"Use bpsk, 4pam, 8pam or 16pam"),
        ("zf", "qpsk", {"power": 1, "margin": 1}, r"margin = 1 is not an argument of zf"),
    ],
)
def test_arguments(design, constellation, arguments, message):
    with pytest.raises(ValueError, match=message):
        slp.precoder(design, constellation, **arguments)


@pytest.mark.parametrize("design", ["nc-slp", "pw-blp", "pw-ci-mmse", "msm"])
@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"s": S[:, :2]}, r"has 2 users but h has 3 rows"),
        ({"s": S[None]}, r"s has shape \(1, 2, 3, 5\)"),
        ({"s": changed(S, (1, 2, 3), 1)}, r"s\[1, 2, 3\] = 1.* is not a qpsk point"),
        ({"s": changed(S, (0, 0, 1), np.nan)}, r"s\[0, 0, 1\] = nan"),
        ({"s": "text"}, r"s = 'text' is not an array of numbers"),
        ({"h": changed(H, (1, 0, 2), np.inf)}, r"h\[1, 0, 2\] = inf.* not finite"),
        ({"h": H[0, 0]}, r"h has shape \(4,\)"),
        ({"no": -3}, r"no = -3.* not dB"),
        ({"no": 1j}, r"no is complex"),
        ({"no": NO[0]}, r"no has shape \(3,\).* Give no 2 axes"),
        ({"no": NO[:, 0]}, r"no has shape \(2,\).* Give no 2 axes"),
        ({"jam": JAM[0]}, r"jam has shape \(3, 2, 2\)"),
        ({"jam": JAM[..., :1]}, r"must end in \(2, 2\)"),
        ({"jam": changed(JAM, (0, 1), [[1, 2], [2, 1]])}, r"jam\[0, 1\] = .* is no covariance"),
        ({"jam": changed(JAM, (0, 1), [[1, 0.5], [0, 1]])}, r"must be symmetric"),
    ],
)
def test_inputs(design, inputs, message):
    with pytest.raises(ValueError, match=message):
        slp.precoder(design, "qpsk", power=1.0)(**{"s": S, "h": H, "no": NO, "jam": JAM} | inputs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slp.precoder("nc-slp", "qpsk")(S, H, 0), r"asks for no signal"),
        (lambda: slp.precoder("nc-slp", "qpsk", margin=[1, 2])(S, H, 1), r"h has 3 users"),
        (lambda: slp.improper_covariance(1.5), r"impropriety = 1.5 must lie in \[0, 1\]"),
        (lambda: slp.jammer_covariance([1], -10, Q), r"power = -10.* not dB"),
        (lambda: slp.jammer_covariance([1], 1, np.eye(2)), r"must have trace 1"),
        (lambda: slp.jamming([1], 1, Q, 0), r"length = 0 must be"),
        (lambda: slp.estimate_jammer([1, 2], 1), r"y has shape \(2,\)"),
        (lambda: slp.equalize(S, JAM[0, :2]), r"y has shape \(2, 3, 5\)"),
        (lambda: QPSK.map([0, 2]), r"bits\[1\] = 2.* Pass 0 or 1"),
        (lambda: QPSK.map([0, 1, 1]), r"multiple of 2"),
        (lambda: QPSK.decide([np.nan]), r"y\[0\] = nan"),
        (lambda: QPSK.llr([1], 0), r"no = 0.* above 0"),
        (lambda: slp.plot_cloud(S, "qpsk"), r"one user's samples"),
    ],
)
def test_other_functions(call, message):
    with pytest.raises(ValueError, match=message):
        call()
