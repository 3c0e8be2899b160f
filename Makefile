# Each target sets up the environment that it needs. Sionna 1, Sionna 2 and GNU Radio cannot share one.
PYTHON ?= python3
# The interpreter that GNU Radio was built for.
GNURADIO_PYTHON ?= /usr/bin/python3
PYTEST = -m pytest -q -n auto --maxprocesses 4 --dist worksteal
# Each of pytest's workers has one core, on which a library's waiting threads would only spin.
test test-torch: export OMP_NUM_THREADS = 1
# The tests' arrays are small, so optimising XLA's machine code costs more than it saves.
test: export XLA_FLAGS ?= --xla_backend_optimization_level=0
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)
export TF_CPP_MIN_LOG_LEVEL ?= 2
# The installs leave bytecode to the first import, which must be able to keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo demo-flat demo-ofdm docs lint kernels test test-torch test-gnuradio gnuradio
.PHONY: paper which-precoder ofdm calibration bench figures

# The two halves run side by side, and each command's output appears when that command ends.
demo: .venv/runs
	$(MAKE) --no-print-directory -j2 --output-sync=line demo-flat demo-ofdm

# The first plot needs neither Sionna nor the symbol-level solver, which takes a while to compile.
demo-flat: .venv/runs
	.venv/bin/slp-blocks run flowgraphs/demappers.toml --engine numpy --out results/demo/demappers
	.venv/bin/slp-blocks run quickstart --engine numpy --out results/demo

demo-ofdm: .venv/runs
	.venv/bin/slp-blocks run ofdm --engine sionna --out results/demo/ofdm

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

kernels: .venv/ready
	.venv/bin/python -m tests.compile_kernels

test: .venv/ready
	$(MAKE) --no-print-directory -j2 --output-sync lint kernels
	.venv/bin/python $(PYTEST) --ignore tests/gnuradio

docs: .venv/ready
	.venv/bin/mkdocs build

test-torch: .venv-torch/ready
	.venv-torch/bin/python $(PYTEST) tests/sionna tests/keras

test-gnuradio: .venv-gnuradio/ready
	.venv-gnuradio/bin/python $(PYTEST) tests/gnuradio tests/precoding/test_edges.py -k 'not cvxpy'

gnuradio: .venv-gnuradio/ready
	mkdir -p results/gnuradio
	GRC_BLOCKS_PATH=slp_blocks/gnuradio/grc .venv-gnuradio/bin/python "$$(command -v grcc)" \
		flowgraphs/ber_headless.grc -o results/gnuradio
	.venv-gnuradio/bin/python results/gnuradio/ber_headless.py

paper: .venv/ready
	.venv/bin/python -m studies.paper

which-precoder: .venv/ready
	.venv/bin/python -m studies.which_precoder

ofdm: .venv/ready
	.venv/bin/python -m studies.ofdm
	.venv/bin/python -m studies.diversity

calibration: .venv/ready
	.venv/bin/python -m studies.calibration

bench: .venv/ready .venv-torch/ready
	mkdir -p results
	.venv/bin/python benchmarks/speed.py --plot results/speed.png
	for script in sionna2 receivers demapper combiner; do \
		.venv-torch/bin/python benchmarks/$$script.py || exit; done

# Renews the manual's plots.
figures: demo paper which-precoder ofdm calibration bench
	.venv/bin/python docs/site/notebooks.py
	.venv/bin/python -m studies.antennas limits
	.venv/bin/slp-blocks run one-bit --engine numpy
	cp results/one-bit/ber.png docs/figures/one_bit.png
	cp results/demo/ber.png docs/figures/quickstart.png
	cp results/demo/ofdm/bler.png docs/figures/ofdm.png
	cp results/speed.png results/figures/*.png results/paper/*.png docs/figures
	for plot in $(patsubst %,results/paper/%/*.png,msm threshold confidence robust); do \
		cp $$plot docs/figures/$$(basename $$(dirname $$plot))_$$(basename $$plot); done

# The demo does not wait for the developers' tools.
.venv/runs: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q --no-compile -e '.[tf]'
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q --no-compile -e '.[tf,dev]'
	touch .venv/runs $@

.venv-torch/ready: pyproject.toml
	$(PYTHON) -m venv .venv-torch
	.venv-torch/bin/pip install -q --no-compile torch==2.13.0
	.venv-torch/bin/pip install -q --no-compile -e '.[torch,test]'
	touch $@

.venv-gnuradio/ready: pyproject.toml
	$(GNURADIO_PYTHON) -c 'import ensurepip, gnuradio.gr' 2>/dev/null || { $(SUDO) apt-get update -q && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends \
		gnuradio python3-venv gir1.2-gtk-3.0; }
	$(GNURADIO_PYTHON) -m venv --system-site-packages .venv-gnuradio
	.venv-gnuradio/bin/pip install -q --no-compile -e '.[test]' \
		"$$($(GNURADIO_PYTHON) -c 'import numpy; print(f"numpy=={numpy.__version__[0]}.*")')"
	touch $@
