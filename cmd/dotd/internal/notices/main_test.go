package main

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestTheNoticesHoldWhatLiesBesideTheModulesLicences(t *testing.T) {
	var printed strings.Builder
	if err := run(&printed, []string{"linux/amd64"}); err != nil {
		t.Fatal(err)
	}
	text := printed.String()
	for _, words := range []string{"The FreeType Project (www.freetype.org)", "licenses/ftl.txt\n", "Cephes-LICENSE", "SIL OPEN FONT LICENSE", "Bigelow & Holmes", "xxhash/LICENSE"} {
		if !strings.Contains(text, words) {
			t.Errorf("the notices lack %q", words)
		}
	}
	if strings.Contains(text, "testdata/COPYING\n") || strings.Contains(text, "GNU GENERAL PUBLIC LICENSE") || !utf8.ValidString(text) {
		t.Error("the notices hold terms of what is not linked or not chosen, or are not UTF-8")
	}
}
