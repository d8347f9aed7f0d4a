package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
)

const (
	defaultTrials       = 100
	defaultMatrixTrials = 20
	maxTrials           = 1_000_000
)

// simulateFlags holds the command line of modem simulate.
type simulateFlags struct {
	scenario       voicepath.Scenario
	trials         voicepath.Trials
	sweep          voicepath.Sweep
	matrix, asJSON bool
}

func newModemSimulateCommand() *cobra.Command {
	f := simulateFlags{scenario: voicepath.Scenario{Network: voicepath.DefaultConfig()}}
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Run transfers through a modelled network, and compare the echo canceller remedies",
		Long: `Run closed-loop transfers of 140 random bytes through a modelled network: a
speech codec, delay, lost frames, the echo of the PSAP's line and an echo
canceller. The same seed gives the same figures.

--matrix compares no remedy, disable, tone and a raised downlink, in pull and
push mode, for each pair of --margin and --hangover.`,
		Example: `  ecallctl modem simulate --codec amr-4.75 --erasures 0.1
  ecallctl modem simulate --treatment keep --plain-downlink --margin 6
  ecallctl modem simulate --matrix`,
		Args: cobra.NoArgs,
	}
	f.addTo(cmd)
	loadTables := tablesFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if f.scenario.Tables, err = loadTables(); err != nil {
			return err
		}
		if f.scenario.Network.Codec, err = chooseCodec(cmd, f.scenario.Network.Codec); err != nil {
			return err
		}
		entries, err := f.entries(cmd)
		if err != nil {
			return usageError{err}
		}
		return f.run(cmd, entries)
	}
	return cmd
}

func (f *simulateFlags) addTo(cmd *cobra.Command) {
	flags, scenario, network := cmd.Flags(), &f.scenario, &f.scenario.Network
	flags.SortFlags = false
	flags.BoolVar(&f.matrix, "matrix", false, "compare the remedies")
	flags.IntVarP(&f.trials.Count, "trials", "n", 0, fmt.Sprintf("`N` transfers (default %d, or %d for each cell of the matrix)", defaultTrials, defaultMatrixTrials))
	flags.Uint64Var(&f.trials.Seed, "seed", 1, "seed of the MSDs, frame alignments, erasures and echo paths")
	codecFlag(cmd, &network.Codec)
	flags.DurationVar(&network.Delay, "delay", network.Delay, "the radio leg's delay, one way")
	flags.Float64Var(&network.Erasures, "erasures", 0, "`SHARE` of radio frames lost in each direction, 0 to 1")
	flags.Float64Var(&network.EchoLoss, "echo-loss", network.EchoLoss, fmt.Sprintf("`DB` by which the PSAP's line weakens the echo; %d is a digital line", voicepath.NoEcho))
	flags.DurationVar(&network.EchoDelay, "echo-delay", network.EchoDelay, "round trip from the canceller to the echo's source")
	flags.StringVar((*string)(&scenario.Treatment), "treatment", string(ecctl.Disable), "`TREATMENT` of the canceller: disable, tone or keep")
	flags.Float64SliceVar(&f.sweep.Margins, "margin", nil, fmt.Sprintf("`DB` by which the downlink must exceed the uplink to pass the NLP (default 0, or %v for the matrix)", voicepath.DefaultSweep().Margins))
	flags.DurationSliceVar(&f.sweep.Hangovers, "hangover", nil, fmt.Sprintf("`TIME` for which the NLP then stays open (default 0s, or %v for the matrix)", voicepath.DefaultSweep().Hangovers))
	flags.Lookup("margin").DefValue, flags.Lookup("hangover").DefValue = "", ""
	flags.BoolVar(&network.Canceller.BlockDC, "block-dc", false, "the canceller filters DC out of the downlink")
	flags.BoolVar(&scenario.PlainDownlink, "plain-downlink", false, "the PSAP sends the plain preamble instead of the raised one")
	flags.BoolVar(&scenario.Push, "push", false, "push mode: the vehicle begins, with INITIATION")
	flags.DurationVar(&scenario.Timers.T5, "t5", 5*time.Second, "how long the vehicle waits for START")
	modeFlag(cmd, &scenario.Mode)
	jsonFlag(cmd, &f.asJSON)
	for _, varied := range []string{"treatment", "plain-downlink", "push"} {
		cmd.MarkFlagsMutuallyExclusive("matrix", varied)
	}
}

// entries checks the flags, and gives the scenarios that they ask for.
func (f *simulateFlags) entries(cmd *cobra.Command) ([]voicepath.MatrixEntry, error) {
	sweep, trials := voicepath.Sweep{Margins: []float64{0}, Hangovers: []time.Duration{0}}, defaultTrials
	if f.matrix {
		sweep, trials = voicepath.DefaultSweep(), defaultMatrixTrials
	}
	if !cmd.Flags().Changed("trials") {
		f.trials.Count = trials
	}
	settings, err := f.sweep.Or(sweep).Settings(f.scenario)
	switch {
	case err != nil:
		return nil, err
	case f.trials.Count < 1 || f.trials.Count > maxTrials:
		return nil, fmt.Errorf("--trials must be from 1 to %d", maxTrials)
	case f.matrix:
		return voicepath.Matrix(f.scenario, settings), nil
	case len(settings) != 1:
		return nil, errors.New("give one --margin and one --hangover, or add --matrix")
	}
	f.scenario.Network.Canceller.NLP = settings[0]
	return []voicepath.MatrixEntry{{Scenario: f.scenario}}, nil
}

func (f *simulateFlags) run(cmd *cobra.Command, entries []voicepath.MatrixEntry) error {
	bar := newProgress(int64(len(entries)*f.trials.Count), "transfers")
	f.trials.Progress = func() { _ = bar.Add(1) }
	var results []simulation
	for _, entry := range entries {
		summary, err := voicepath.Simulate(cmd.Context(), entry.Scenario, f.trials)
		if err != nil {
			_ = bar.Clear()
			return err
		}
		results = append(results, newSimulation(entry, f.trials.Seed, summary))
	}
	_ = bar.Finish()

	if err := printSimulations(cmd.OutOrStdout(), results, f.asJSON); err != nil {
		return err
	}
	if slices.ContainsFunc(results, func(s simulation) bool { return s.WrongMSDs > 0 }) {
		return errors.New("the PSAP accepted a wrong MSD, which must never happen: please report this command line")
	}
	return nil
}
