package report

import (
	_ "embed"
	"html/template"
	"io"
	"sync"
)

//go:embed page.html
var pageText string

var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{"percent": percent, "seconds": seconds}).Parse(pageText))
})

// WriteHTML writes the report as one file that needs no other, and runs no script.
func (r Report) WriteHTML(w io.Writer) error {
	return page().Execute(w, struct {
		Report
		Charts              []chart
		Width, Height, Left float64
	}{r, r.charts(), chartWidth, chartHeight, chartLeft})
}
