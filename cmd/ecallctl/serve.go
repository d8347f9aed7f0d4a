package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/version"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
)

func newServeCommand() *cobra.Command {
	var checkOnly, tryStores bool
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the service",
		Long: `Run the SIP proxy, the redirect server, the API and the console.

With no address given, the proxy listens on ` + config.DefaultProxy + ` and the redirect
server on ` + config.DefaultRedirect + `. Otherwise only the SIP listeners that are given run.
A port alone means loopback.

Flags count before the environment (--log-level is ECALLCTL_LOG_LEVEL, and so on),
and that before the file. SIGHUP reads the plan, the tokens and the certificates
again. SIGTERM lets ringing calls finish, and then stops.`,
		Example: `  ecallctl serve --plan myplan --data data
  ecallctl serve --plan myplan --proxy 127.0.0.1:5060 --http 127.0.0.1:8080
  ecallctl serve --config /etc/ecallctl/ecallctl.yaml --check --stores`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if tryStores && !checkOnly {
				return usagef("--stores goes with --check")
			}
			cfg, err := settingsOf(cmd).Load()
			switch {
			case err != nil:
				return err
			case checkOnly:
				return checkService(cmd, cfg, tryStores)
			}
			return serve(cmd, cfg)
		},
	}
	cmd.Flags().String("config", "", "the configuration's YAML `FILE`")
	for _, override := range config.Overrides {
		if !override.Secret {
			cmd.Flags().String(override.Name, "", override.Usage)
		}
	}
	cmd.Flags().BoolVar(&checkOnly, "check", false, "check the configuration and the plan, and exit")
	cmd.Flags().BoolVar(&tryStores, "stores", false, "with --check, also try the data folder and Redis; safe beside a running node")
	return cmd
}

func checkService(cmd *cobra.Command, cfg config.Config, tryStores bool) error {
	fmt.Fprintln(cmd.OutOrStdout(), "The configuration is sound.")
	var failed error
	if tryStores {
		var out labelled
		for _, trial := range node.TryStores(cmd.Context(), cfg) {
			if trial.Err != nil {
				trial.Finding, failed = "FAILED: "+trial.Err.Error(), errReported
			}
			out.add(trial.Name, printableLines(trial.Finding))
		}
		fmt.Fprint(cmd.OutOrStdout(), out.String())
	}
	return cmp.Or(checkPlanOf(cmd, cfg), failed)
}

func checkPlanOf(cmd *cobra.Command, cfg config.Config) error {
	if cfg.Plan == "" {
		return nil
	}
	snapshot, err := routing.ReadDir(cfg.Plan)
	if err != nil {
		return err
	}
	report, _ := check.Check(cmd.Context(), snapshot)
	if err := printCheck(cmd.OutOrStdout(), report); err != nil || report.OK {
		return err
	}
	return errReported
}

func serve(cmd *cobra.Command, cfg config.Config) error {
	// A log reader that goes away must not take the calls with it.
	signal.Ignore(syscall.SIGPIPE)
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	log, flush := node.NewLogger(cmd.ErrOrStderr(), cfg.Log)
	defer flush()

	node, err := node.Start(cmd.Context(), cfg, log)
	if err != nil {
		return err
	}
	logReady(cmd.Context(), log, node)
	notifySystemd(log, daemon.SdNotifyReady)
	for {
		select {
		case <-hangups:
			node.Reload()
		case <-cmd.Context().Done():
			log.Info("shutting down")
			notifySystemd(log, daemon.SdNotifyStopping)
			// The node has stopped as it was told to, so this is no failure of the command.
			if err := node.Shutdown(); err != nil {
				log.Warn("not everything was finished", "error", err)
			}
			return nil
		}
	}
}

func logReady(ctx context.Context, log *slog.Logger, node *node.Service) {
	attrs := []slog.Attr{slog.String("node", node.Cluster().Node), slog.String("version", version.String())}
	add := func(name string, addr netip.AddrPort) {
		if addr.IsValid() {
			attrs = append(attrs, slog.String(name, addr.String()))
		}
	}
	addrs := node.Addrs()
	add("proxy", addrs.Proxy)
	add("proxy_tls", addrs.ProxyTLS)
	add("redirect", addrs.Redirect)
	add("redirect_tls", addrs.RedirectTLS)
	add("http", addrs.HTTP)
	log.LogAttrs(ctx, slog.LevelInfo, "ready", attrs...)
}

func notifySystemd(log *slog.Logger, state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		log.Warn("systemd is not told", "state", state, "error", err)
	}
}
