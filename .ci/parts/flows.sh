# shellcheck shell=bash
# The paper's cylinder experiment, from the solver to the table, on the coarse grid.

flows_install() { :; }

flows_check() {
	go run ./cmd/dotd reproduce table3-coarse --seeds 3 --json >"$CI_TMP/table3.json"
	"$DOTD_PYTHON" - "$CI_TMP/table3.json" <<-'END'
		import json, sys
		table = json.load(open(sys.argv[1]))
		[bundle] = [v for v in table["variants"] if v["title"].endswith("true operator, marched labels")]
		rows = [r for r in table["rows"] + bundle["rows"] if (r["set"], r["metric"]) == ("test", "distance")]
		assert len(rows) == 4 and all(r["median"] <= r["paper"] for r in rows), rows
		assert table["energy_in_8_modes"] >= 0.999, table["energy_in_8_modes"]
	END
}
