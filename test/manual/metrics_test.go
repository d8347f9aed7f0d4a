package manual

import (
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// startFullNode runs a node with every part that has metrics.
func startFullNode(t *testing.T) *node.Service {
	dir := testkit.SocketDir(t)
	testkit.WriteFile(t, filepath.Join(dir, "tap.pcap"), "")
	testkit.WriteFile(t, filepath.Join(dir, "ecallctl.yaml"), fmt.Sprintf(`
data: data
proxy: {listen: %q}
redirect: {listen: %q}
http: {listen: %q}
tap: {stream: tap.pcap}
mncc: {msc: msc, listen: handler}
gateways:
  h248: [{name: h248, address: %q}]
  mgcp: [{name: mgcp, listen: %q, address: %[4]q}]`,
		testkit.FreeAddr(t), testkit.FreeAddr(t), testkit.FreeAddr(t), testkit.FreeAddr(t), testkit.FreeAddr(t)))
	settings, err := config.Read(filepath.Join(dir, "ecallctl.yaml"))
	testkit.Check(t, err)
	testkit.Check(t, settings.Settle())
	service, err := node.Start(t.Context(), settings, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, service.Shutdown()) })
	return service
}

// description reads a [prometheus.Desc], which shows its parts only as text.
var description = regexp.MustCompile(`fqName: "(ecallctl_\w+)", help: (".*?[^\\]"), .*constLabels: \{(.*)\}, variableLabels: \{(.*)\}\}`)

func metricReference(t *testing.T) string {
	registry := startFullNode(t).Metrics()
	descriptions := make(chan *prometheus.Desc)
	go func() {
		registry.Describe(descriptions)
		close(descriptions)
	}()
	values, rows := knownLabelValues(t, registry), map[string]string{}
	for desc := range descriptions {
		match := description.FindStringSubmatch(desc.String())
		if match == nil {
			continue
		}
		name := match[1]
		help, _ := strconv.Unquote(match[2])
		var labels []string
		for label := range strings.FieldsFuncSeq(match[3]+","+match[4], func(r rune) bool { return r == ',' }) {
			label, _, _ = strings.Cut(label, "=")
			text := code(label)
			if known := values[name+" "+label]; len(known) > 1 {
				text += ": " + strings.Join(slices.Compact(slices.Sorted(slices.Values(known))), ", ")
			}
			labels = append(labels, text)
		}
		rows[name] = row(code(name), strings.Join(labels, "; "), help)
	}
	var table strings.Builder
	table.WriteString("| Metric | Labels | Meaning |\n|---|---|---|\n")
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		table.WriteString(rows[name])
	}
	return table.String()
}

// knownLabelValues maps "METRIC LABEL" to the values with which a counter starts.
// Labels that carry the operator's own names are left out.
func knownLabelValues(t *testing.T, registry *prometheus.Registry) map[string][]string {
	families, err := registry.Gather()
	testkit.Check(t, err)
	values := map[string][]string{}
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				if metric.Counter != nil && label.GetValue() != "" && !slices.Contains([]string{"gateway", "psap", "region", "trunk"}, label.GetName()) {
					key := family.GetName() + " " + label.GetName()
					values[key] = append(values[key], label.GetValue())
				}
			}
		}
	}
	return values
}
