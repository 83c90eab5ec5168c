# shellcheck shell=bash
# The commands and snippets of the manual, as a reader would type them in a clone.

manual_install() { pip_install matplotlib==3.11.2; }

manual_check() (
	downloads=$PWD/../shared/data
	export PATH=$CI_TMP/venv/bin:$PATH GOBIN=$CI_TMP/manual/bin MPLBACKEND=agg
	mkdir -p "$CI_TMP/manual" && git archive HEAD | tar -x -C "$CI_TMP/manual" && cd "$CI_TMP/manual" &&
		pip_install --force-reinstall --no-deps . &&
		"$DOTD_PYTHON" .ci/parts/results/snippets.py "$downloads" README.md docs/tutorial-*.md docs/{python,tracking}.md &&
		mkdir commands && cd commands && "$DOTD_PYTHON" ../.ci/parts/results/snippets.py "" ../docs/commands.md
)
