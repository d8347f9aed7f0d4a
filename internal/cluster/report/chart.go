package report

import (
	"fmt"
	"math"
)

// The box in which a chart is drawn, and the margins for its labels.
const (
	chartWidth, chartHeight = 960.0, 160.0
	chartLeft, chartTop     = 52.0, 8.0
	plotWidth, plotHeight   = chartWidth - chartLeft, chartHeight - chartTop - 24
)

// chart is a bar chart, laid out for the page's template.
type chart struct {
	Title  string
	Legend []series
	Bars   []bar
	// Levels are the grid's lines, and Times the labels along the bottom.
	Levels, Times []label
}

type series struct {
	Class, Name string
	value       func(Figures) float64
}

type bar struct {
	Class, Title        string
	X, Y, Width, Height float64
}

type label struct {
	Text string
	At   float64
}

func (r Report) charts() []chart {
	if r.Total.Calls == 0 {
		return nil
	}
	charts := []chart{r.chart("Calls per "+string(r.Step), "",
		series{"answered", "Answered", func(f Figures) float64 { return float64(f.Answered) }},
		series{"unseen", "Outcome unseen", func(f Figures) float64 { return float64(f.Unseen) }},
		series{"abandoned", "Abandoned", func(f Figures) float64 { return float64(f.Abandoned) }},
		series{"failed", "Failed", func(f Figures) float64 { return float64(f.Failed) }},
	)}
	if r.Total.AnswerRatio != nil {
		share := func(part uint64, f Figures) float64 { return 100 * float64(part) / float64(max(f.Calls-f.Unseen, 1)) }
		charts = append(charts, r.chart("Not answered, of the calls whose outcome was seen", " %",
			series{"abandoned", "Abandoned", func(f Figures) float64 { return share(f.Abandoned, f) }},
			series{"failed", "Failed", func(f Figures) float64 { return share(f.Failed, f) }},
		))
	}
	if r.Total.ECalls > 0 {
		charts = append(charts, r.chart("eCalls per "+string(r.Step), "", series{"ecalls", "eCalls", func(f Figures) float64 { return float64(f.ECalls) }}))
	}
	return charts
}

// chart stacks the series for each step.
func (r Report) chart(title, unit string, stack ...series) chart {
	c := chart{Title: title, Legend: stack}
	highest := 1.0
	for _, group := range r.OverTime {
		sum := 0.0
		for _, s := range stack {
			sum += s.value(group.Figures)
		}
		highest = max(highest, sum)
	}
	step := max(1, roundStep(highest/4))
	levels := math.Ceil(highest / step)
	scale := plotHeight / (levels * step)
	for level := range int(levels) + 1 {
		value := float64(level) * step
		c.Levels = append(c.Levels, label{fmt.Sprintf("%.0f%s", value, unit), chartTop + plotHeight - value*scale})
	}

	const mostTimes, widestBar = 8, 48
	slot := plotWidth / float64(len(r.OverTime))
	width, every := min(0.8*slot, widestBar), (len(r.OverTime)+mostTimes-1)/mostTimes
	for i, group := range r.OverTime {
		middle, y := chartLeft+slot*(float64(i)+0.5), chartTop+plotHeight
		if i%every == 0 && middle < chartWidth-widestBar || len(r.OverTime) <= mostTimes {
			c.Times = append(c.Times, label{group.Name, middle})
		}
		for _, s := range stack {
			if value := s.value(group.Figures); value > 0 {
				y -= value * scale
				c.Bars = append(c.Bars, bar{s.Class, fmt.Sprintf("%s: %s, %.9g%s", group.Name, s.Name, math.Round(value*10)/10, unit), middle - width/2, y, width, value * scale})
			}
		}
	}
	return c
}

// roundStep gives the first of 1, 2, 5, 10, 20 and so on that is no less than least.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= least {
			return factor * power
		}
	}
	return 10 * power
}
