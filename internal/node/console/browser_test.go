package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

// withTokens has tokens whose secrets are their names.
func withTokens() (cfg config.Config) {
	for name, role := range map[string]access.Role{"north": access.Planner, "south": access.Planner, "operator": access.Operator} {
		cfg.HTTP.Tokens = append(cfg.HTTP.Tokens, access.Token{Name: name, Roles: []access.Role{role}, SHA256: access.DigestOf(name)})
	}
	return cfg
}

// testNode is a running service. It may be stopped before the test ends.
type testNode struct {
	url  string
	stop func()
}

// startNode runs a plan, or with no files the example.
func startNode(t testing.TB, cfg config.Config, plan routing.Snapshot) testNode {
	t.Helper()
	if len(plan.Names()) > 0 {
		cfg.Plan = t.TempDir()
	}
	for _, name := range plan.Names() {
		content, _ := plan.File(name)
		testkit.WriteFile(t, filepath.Join(cfg.Plan, name), content)
	}
	cfg.HTTP.Listen, cfg.Proxy.Listen = "127.0.0.1:0", "127.0.0.1:0"
	cfg.PolicyDeadline, cfg.Proxy.ResponseTimeout = testkit.Patience, 20*time.Second
	testkit.Check(t, cfg.Settle())
	s, err := node.Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	stop := sync.OnceFunc(func() { testkit.Check(t, s.Shutdown()) })
	t.Cleanup(stop)
	return testNode{"http://" + s.Addrs().HTTP.String(), stop}
}

// tab is a person at a browser of their own. A script error, or a breach of the
// security policy, fails the test.
type tab struct {
	t   testing.TB
	ctx context.Context
}

func openTab(t testing.TB, url string) tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Peer(t, "chromium", "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1366, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.WSURLReadTimeout(testkit.Patience))
	ctx, closeBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		listening.Wait()
	})
	testkit.Check(t, chromedp.Do(ctx))
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			// The browser also logs each refusal by the API, and those are part of the tests.
			refusal := message.Source == "network" && strings.Contains(message.URL, "/v1/")
			if (message.IsException() || message.Type == "error") && !refusal {
				t.Errorf("the browser reports: %s (%s)", message, message.URL)
			}
		}
	})
	b := tab{t, ctx}
	b.do(chromedp.Navigate(url))
	return b
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, testkit.Patience)
	defer cancel()
	testkit.Check(b.t, chromedp.Do(ctx, steps...))
}

// call runs a JavaScript function in the page, and waits for its result.
func call[T any](b tab, function string, args ...any) T {
	b.t.Helper()
	encoded, err := json.Marshal(append([]any{}, args...))
	testkit.Check(b.t, err)
	ctx, cancel := context.WithTimeout(b.ctx, 2*testkit.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, encoded), chromedp.EvalAwaitPromise))
	testkit.Check(b.t, err)
	return result
}

// until waits for a JavaScript function to give true, and shows the page if it never does.
func (b tab) until(function string, args ...any) {
	b.t.Helper()
	for deadline := time.Now().Add(testkit.Patience); !call[bool](b, function, args...); time.Sleep(30 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %q; the page says:\n%s", args, call[string](b, `() => document.body.innerText`))
		}
	}
}

// finder gives the first element that fits a selector and holds a text.
const finder = `[...document.querySelectorAll(selector)].find((e) => e.textContent.includes(text) && !e.disabled)`

func (b tab) see(selector, text string) {
	b.t.Helper()
	b.until(`(selector, text) => Boolean(`+finder+`)`, selector, text)
}

func (b tab) seeNo(selector, text string) {
	b.t.Helper()
	b.until(`(selector, text) => !`+finder, selector, text)
}

func (b tab) focus(selector, text string) {
	b.t.Helper()
	b.until(`(selector, text) => { const e = `+finder+`; e?.focus(); e?.select?.(); return document.activeElement === e; }`, selector, text)
}

// press works a link or button by the keyboard, which proves that it can be.
func (b tab) press(selector, text string) {
	b.t.Helper()
	b.focus(selector, text)
	b.do(chromedp.KeyEvent("\r"))
}

// fill types over what a field holds.
func (b tab) fill(selector, value string) {
	b.t.Helper()
	b.focus(selector, "")
	_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: value})
	testkit.Check(b.t, err)
}

func (b tab) seeValue(selector, part string) {
	b.t.Helper()
	b.until(`(selector, part) => Boolean(document.querySelector(selector)?.value.includes(part))`, selector, part)
}

// save presses a button, and gives the file that it downloads.
func (b tab) save(button string) string {
	b.t.Helper()
	folder := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: folder})
	testkit.Check(b.t, err)
	b.press("button", button)
	var content []byte
	testkit.Eventually(b.t, "the download", func() bool {
		if names, _ := filepath.Glob(filepath.Join(folder, "[a-z]*.*")); len(names) > 0 && filepath.Ext(names[0]) != ".crdownload" {
			content, _ = os.ReadFile(names[0])
		}
		return len(content) > 0
	})
	return string(content)
}
