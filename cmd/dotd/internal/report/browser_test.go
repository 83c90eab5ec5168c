package report

import (
	"bufio"
	"context"
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

// browser is a tab of headless Chromium, driven by the DevTools protocol over pipes.
type browser struct {
	t       *testing.T
	out     *os.File
	in      *bufio.Reader
	session string
	calls   int

	loaded     bool
	complaints []string // console messages, exceptions and requests beyond the page
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil && runtime.GOOS != "windows" {
			return path
		}
	}
	t.Skip("needs chromium on the PATH, on Linux or macOS")
	return ""
}

func openBrowser(t *testing.T) *browser {
	flags := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe",
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // Chromium does not start as root without it
	}
	path := findChromium(t)
	// Not t.TempDir, which fails the test if a last child of Chromium still writes there.
	profile, err := os.MkdirTemp("", "dotd-chromium")
	must(t, err)
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	cmd := exec.CommandContext(ctx, path, append(flags, "--user-data-dir="+profile)...)
	theirIn, out, err := os.Pipe()
	must(t, err)
	in, theirOut, err := os.Pipe()
	must(t, err)
	cmd.ExtraFiles = []*os.File{theirIn, theirOut}
	must(t, cmd.Start())
	theirIn.Close()
	theirOut.Close()
	t.Cleanup(func() {
		out.Close() // which ends Chromium
		_ = cmd.Wait()
		cancel()
		in.Close()
		_ = os.RemoveAll(profile)
	})

	b := &browser{t: t, out: out, in: bufio.NewReader(in)}
	target := b.call("Target.createTarget", object{"url": "about:blank"})["targetId"]
	b.session = b.call("Target.attachToTarget", object{"targetId": target, "flatten": true})["sessionId"].(string)
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", object{})
	}
	return b
}

type object = map[string]any

type reply struct {
	ID            int
	Method        string
	Result, Error object
	Params        json.RawMessage
}

func (b *browser) call(method string, params object) object {
	b.calls++
	request := object{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, err := json.Marshal(request)
	must(b.t, err)
	_, err = b.out.Write(append(text, 0))
	must(b.t, err)
	for {
		if r := b.next(); r.Error != nil {
			b.t.Fatalf("%s: %v", method, r.Error)
		} else if r.ID == b.calls {
			return r.Result
		}
	}
}

func (b *browser) next() (r reply) {
	text, err := b.in.ReadBytes(0)
	must(b.t, err)
	must(b.t, json.Unmarshal(text[:len(text)-1], &r))
	switch r.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Runtime.consoleAPICalled", "Runtime.exceptionThrown", "Log.entryAdded":
		b.complaints = append(b.complaints, r.Method+" "+string(r.Params))
	case "Network.requestWillBeSent":
		var event struct{ Request struct{ URL string } }
		must(b.t, json.Unmarshal(r.Params, &event))
		if address := event.Request.URL; !strings.HasPrefix(address, "data:") && !strings.HasSuffix(address, "/"+pageFile) {
			b.complaints = append(b.complaints, "request for "+address)
		}
	}
	return r
}

// show loads a page from a folder that holds nothing else.
func (b *browser) show(content []byte) {
	path := filepath.Join(b.t.TempDir(), pageFile)
	must(b.t, os.WriteFile(path, content, 0o666))
	b.loaded, b.complaints = false, nil
	b.call("Page.navigate", object{"url": (&url.URL{Scheme: "file", Path: path}).String()})
	for !b.loaded {
		b.next()
	}
}

func (b *browser) value(expression string) any {
	result := b.call("Runtime.evaluate", object{"expression": expression, "awaitPromise": true, "returnByValue": true})
	if details := result["exceptionDetails"]; details != nil {
		b.t.Fatalf("%s: %v", expression, details)
	}
	return result["result"].(object)["value"]
}

func (b *browser) expect(name, condition string) {
	if b.value(condition) != true {
		b.t.Errorf("%s: not true: %s", name, condition)
	}
}

// redraws is true if the turning view changes after an action.
func redraws(action string) string {
	return `(async () => {
		const part = (name) => document.getElementById("explorer-" + name);
		const before = part("canvas").toDataURL();
		` + action + `;
		await new Promise(requestAnimationFrame);
		return !part("view").hidden && part("canvas").toDataURL() !== before;
	})()`
}

func TestInChromium(t *testing.T) {
	b := openBrowser(t)
	b.show([]byte(`<img src="absent.png"><script>console.error("seen")</script>`))
	b.value("0")
	if all := strings.Join(b.complaints, "\n"); !strings.Contains(all, "request for") || !strings.Contains(all, "seen") {
		t.Fatalf("a faulty page went unnoticed: %s", all)
	}

	cases := awkward()
	for _, name := range []string{"plain", "markup", "line", "wide", "images", "no order", "no snapshots", "gaps", "NaN"} {
		files, err := Render(cases[name], None)
		must(t, err)
		b.show(files[pageFile])
		b.expect(name, `[...document.images].every((image) => image.naturalWidth > 0)`)
		b.expect(name, `document.querySelector("h2").parentElement.id === "verdict"`)
		b.expect(name, `document.documentElement.scrollWidth <= innerWidth`)
		switch name {
		case "plain":
			b.expect(name, `document.images.length === 7`)
			b.expect(name, redraws(`part("canvas").dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowLeft"}))`))
			b.expect(name, redraws(`part("colour").value = 4; part("controls").dispatchEvent(new Event("change"))`))
		case "markup":
			for _, place := range []string{"h1", "#verdict + #warnings li", "#explorer-x option", ".settings"} {
				b.expect(name, `document.querySelector("`+place+`").textContent.includes("</script><img src=x")`)
			}
		}
		for _, complaint := range b.complaints {
			t.Errorf("%s: %s", name, complaint)
		}
	}
}
