# Each alert has an entry of its name in docs/operate/runbook.md. The scrape job is "ecallctl".
groups:
  - name: ecallctl-calls
    rules:
      - alert: EcallNodeDown
        expr: up{job="ecallctl"} == 0 or absent(up{job="ecallctl"})
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}
      - alert: EcallCallsFailed
        expr: increase(ecallctl_proxy_calls_total{result="failed"}[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "No PSAP answered a call through {{ $labels.instance }}"}
      - alert: EcallCallsLost
        expr: increase(ecallctl_proxy_transport_faults_total{fault="overload"}[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} gets more calls than it can take up, and loses some"}
      - alert: EcallPSAPDown
        expr: max by (psap) (ecallctl_psap_state{state="down"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.psap }} is down"}
      - alert: EcallRegionWithoutMSD
        expr: max by (region) (ecallctl_region_without_msd) == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: 'eCalls from {{ or $labels.region "unknown places" }} reach no PSAP that can take an MSD'}
      - alert: EcallPSAPDrained
        expr: max by (psap) (ecallctl_psap_state{state="drained"}) == 1
        for: 12h
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.psap }} has been drained for 12 hours"}
      - alert: EcallPolicyFallback
        expr: sum by (instance) (increase(ecallctl_decision_fallbacks_total[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: "The policy gave no usable route on {{ $labels.instance }}"}
      - alert: EcallOverload
        expr: ecallctl_shedding == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} gets a storm of calls"}
  # Each node judges the whole cluster's calls against the last four weeks, which Prometheus need not keep.
  - name: ecallctl-traffic
    rules:
      - alert: EcallTrafficQuiet
        expr: max by (scope, name) (ecallctl_alarm{alarm="quiet"}) > 0
        labels: {severity: critical}
        annotations: {summary: "Far fewer calls than is usual for this hour come from the {{ $labels.scope }}{{ with $labels.name }} {{ . }}{{ end }}"}
      - alert: EcallAnswerRatioFallen
        expr: max by (scope, name) (ecallctl_alarm{alarm="answer-ratio"}) > 0
        labels: {severity: critical}
        annotations: {summary: "Far more calls than is usual go unanswered from the {{ $labels.scope }}{{ with $labels.name }} {{ . }}{{ end }}"}
      - alert: EcallFlagsMissing
        expr: max by (scope, name) (ecallctl_alarm{alarm="ecalls-unflagged"}) > 0
        labels: {severity: critical}
        annotations: {summary: "eCalls have stopped arriving flagged from the {{ $labels.scope }}{{ with $labels.name }} {{ . }}{{ end }}"}
      - alert: EcallCallsUnplaced
        expr: max by (scope, name) (ecallctl_alarm{alarm="unplaced"}) > 0
        labels: {severity: warning}
        annotations: {summary: "Far more calls than is usual have no region from the {{ $labels.scope }}{{ with $labels.name }} {{ . }}{{ end }}"}
      - alert: EcallRepeatCaller
        expr: max(ecallctl_alarm{alarm="repeat-caller"}) > 0
        labels: {severity: warning}
        annotations: {summary: "One caller keeps calling"}
  - name: ecallctl-probes
    rules:
      - alert: EcallRouteBroken
        # Two turns without a success: one failed probe may be chance.
        expr: |
          max by (psap, class, kind) (
            ecallctl_probe_since_success_seconds > 2.2 * (ecallctl_probe_route_interval_seconds > 0)
            and ecallctl_probe_success == 0
            unless ignoring (reason, fault) ecallctl_probe_reason{fault="canceller"}
          )
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.kind }} probes of {{ $labels.psap }} for {{ $labels.class }} fail"}
      - alert: EcallCancellerActive
        expr: |
          max by (psap) (
            ecallctl_probe_since_success_seconds > 2.2 * (ecallctl_probe_route_interval_seconds > 0)
            and ignoring (nlp, asked) ecallctl_probe_nlp{nlp="active", asked!="keep"}
          )
        labels: {severity: warning}
        annotations: {summary: "The echo canceller on the way to {{ $labels.psap }} is asked off, but measured on"}
      - alert: EcallCancellerUnmeasured
        expr: count by (psap) (ecallctl_probe_nlp{nlp="unknown"} and ignoring (nlp, asked) ecallctl_probe_success == 1)
        for: 3h
        labels: {severity: warning}
        annotations: {summary: "The echo canceller on the way to {{ $labels.psap }} cannot be measured"}
      - alert: EcallProberBroken
        expr: count(ecallctl_probe_prober_ok == 0) > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Probes cannot be carried out, which says nothing of the PSAPs"}
      - alert: EcallProbesStalled
        expr: count(ecallctl_probe_since_run_seconds > 3 * (ecallctl_probe_route_interval_seconds > 0)) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Test routes have not been probed for three intervals"}
  - name: ecallctl-state
    rules:
      - alert: EcallPlanRefused
        expr: ecallctl_plan_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refuses its newest plan"}
      - alert: EcallReloadRefused
        expr: ecallctl_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} still uses its old tokens or certificates"}
      - alert: EcallPlansDiffer
        expr: count(count by (revision) (ecallctl_plan_info)) > 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The nodes run different plans"}
      - alert: EcallStoreDown
        expr: ecallctl_store_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.store }} store of {{ $labels.instance }} fails"}
      - alert: EcallDecisionsUnlogged
        expr: sum by (instance) (increase(ecallctl_decision_log_dropped_total[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} routes calls that it cannot log"}
      - alert: EcallTapDown
        expr: ecallctl_tap_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The tap of {{ $labels.instance }} hears nothing, so eCalls go as ordinary calls"}
  - name: ecallctl-gateways
    rules:
      - alert: EcallMSCUnrouted
        expr: ecallctl_mncc_routing == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The MNCC relay of {{ $labels.instance }} routes no calls"}
      - alert: EcallCancellerStaysOn
        expr: sum by (gateway) (increase(ecallctl_gateway_commands_total{result=~"refused|timeout|failed"}[10m])) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.gateway }} did not switch an eCall's echo canceller off"}
