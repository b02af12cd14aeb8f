BIN := .venv/bin
READY := .venv/.installed
BUILD := $(BIN)/jupyter-book build . --all --warningiserror --keep-going
STUDY = $(BIN)/python data/studies $(if $(filter-out 0,$(QUICK)),--quick)
# Tests and chapters run side by side. To set how many: make test CHARGCO_JOBS=1
# One thread each, since idle threads spin on the others' cores. A file stays in one process, with its fixtures.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(or $(CHARGCO_JOBS),auto --maxprocesses 4) --dist loadfile --no-loadscope-reorder
COMPILE := $(BIN)/python book/_tools/compile_solver.py
QUICK_TESTS := tests/test_layout.py tests/test_released.py tests/case tests/files tests/notebook tests/orders tests/plan \
	tests/model/test_by_hand.py tests/prices/test_inputs.py tests/logs/test_logs.py \
	tests/solvers/test_subproblems.py tests/trading/test_settlement.py \
	tests/book/test_api_page.py tests/book/test_chapters.py tests/book/test_pairing.py tests/book/test_readme.py
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: course grade book pdf test lint lab chapter student launch sync outputs test-quick test-install test-faults test-parameters cases study studies series lock
.NOTPARALLEL:

# Execute every chapter afresh and write _build/html.
book: $(READY)
	$(BIN)/pytest -q tests/book/test_pairing.py
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	$(BUILD)

# Write _build/chargco-book.pdf from the notebooks' stored outputs. Needs TeX Live, and says how to get it.
pdf: $(READY)
	$(BIN)/pytest -q tests/book/test_pairing.py
	$(BIN)/python book/_tools/build_pdf.py

test: lint
	$(COMPILE)
	$(PYTEST) --durations 15
	$(MAKE) book
	$(PYTEST) --dist worksteal -m browser

# Ruff, and the cheapest tests of most parts. To add those of your change: make test-quick TESTS=tests/trading
test-quick: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(COMPILE)
	$(PYTEST) --quiet $(QUICK_TESTS) $(TESTS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	MYPYPATH=book $(BIN)/mypy -p course --exclude 'assignments/|contest/examples' --ignore-missing-imports --no-warn-unused-ignores

# Served from the root, so that links to book/ open. Jupytext is off, so that a reader's experiments spare the scripts.
lab: $(READY)
	$(BIN)/jupyter lab --FileContentsManager.preferred_dir=notebooks --ServerApp.jpserver_extensions=jupyterlab_jupytext=False

# Execute one chapter only: make chapter NAME=02_formulation
chapter: $(READY)
	@test -f "notebooks/$(NAME).py" || { echo "Name a chapter, as in: make chapter NAME=02_formulation" >&2; exit 2; }
	$(BIN)/python book/_tools/sync_notebooks.py notebooks/$(NAME).py
	CHARGCO_CHAPTER=$(NAME) $(BUILD) --path-output _build/chapter
	@echo "Open _build/chapter/_build/html/notebooks/$(NAME).html"

# Write the handout, without solutions: _build/student and _build/student.zip.
student: $(READY)
	rm -rf _build/student
	$(BIN)/python book/_tools/student_copy.py _build/student

# Play the final of book/contest.md, and write _build/contest/contest.html. It runs the entries with your rights.
# make contest ENTRIES=DIR [SEED=secret] [DAY_AHEAD=FILE INTRADAY=FILE] [ARGS="--help"]
.PHONY: contest
contest: $(READY)
	@test -n "$$ENTRIES" || { echo "Name a folder, as in: make contest ENTRIES=book/course/contest/examples" >&2; exit 2; }
	@$(BIN)/python book/course/contest "$$ENTRIES" --final $${SEED:+"--seed=$$SEED"} \
		$${DAY_AHEAD:+--day-ahead "$$DAY_AHEAD"} $${INTRADAY:+--intraday "$$INTRADAY"} $(ARGS)

# Write the assignments under _build/course: make course SEED=7. See book/course.md.
course: $(READY)
	PYTHONPATH=book $(BIN)/python -m course.build --seed="$$SEED"

# Write _build/course/grades.csv and feedback: make grade SUBMISSIONS=DIR [ARGS="--help"]. Runs the students' code.
grade: $(READY)
	@test -n "$$SUBMISSIONS" || { echo "Name the folder of hand-ins, as in: make grade SUBMISSIONS=hand-ins" >&2; exit 2; }
	PYTHONPATH=book $(BIN)/python -m course.grade --seed="$$SEED" $(ARGS) -- "$$SUBMISSIONS"

# Write what the Colab and Binder buttons open. Needs CHARGCO_REPOSITORY; the workflow pushes it as a branch.
launch: $(READY)
	rm -rf _build/launch
	$(BIN)/python book/_tools/launch_copy.py _build/launch

# Rewrite each notebook from its script, keeping its outputs. Not jupytext --sync, which trusts file times that a checkout resets.
sync: $(READY)
	$(BIN)/python book/_tools/sync_notebooks.py
	$(BIN)/python book/_tools/sync_notebooks.py book/course/assignments/*.py
	$(BIN)/python book/_tools/readme_figures.py
	$(BIN)/python book/_tools/benchmark_tables.py

# Execute the notebooks and store their outputs. For one only: make outputs NAME=02_formulation
outputs: $(READY)
	$(BIN)/python book/_tools/sync_notebooks.py --execute $(NAME:%=notebooks/%.py)

test-install: $(READY)
	$(BIN)/pytest -m install tests/book

test-faults: $(READY)
	$(COMPILE)
	$(PYTEST) --dist worksteal -m faults tests/book

test-parameters: $(READY)
	$(COMPILE)
	$(PYTEST) --dist worksteal -m parameters tests/book

# Rebuild the two shipped 46 x 50 cases from the pipeline. Another processor trains another GAN.
cases: $(READY)
	$(BIN)/python data/rebuild_cases.py

# Run one study of book/studies.md, and replace its result: make study NAME=rounding [QUICK=1] [ARGS="--help"]
study: $(READY)
	@test -n "$(NAME)" || { echo "Name a study, as in: make study NAME=rounding" >&2; exit 2; }
	$(STUDY) $(NAME) $(ARGS)

# Needs QUICK=1: a small version of every study, on shipped data. It writes to _build/studies.
studies: $(READY)
	$(STUDY)

# Download the outside series that can be, and say what is missing or differs.
# To take one from your own download: make series NAME=de_exaa_15min FROM=path [ARGS="--help"]
series: $(READY)
	$(BIN)/python data/studies/get_series.py $(NAME) $(if $(FROM),--from "$$FROM") $(ARGS)

# Keeps the versions already locked. To move them: make lock UPGRADE=--upgrade
lock: | $(READY)
	$(BIN)/uv pip compile pyproject.toml --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --quiet $(UPGRADE) --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@test -x $(BIN)/pip || { python=$$(sh book/_tools/find_python.sh $(PYTHON)) && "$$python" -m venv .venv; }
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
