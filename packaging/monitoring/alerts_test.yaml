rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a broken route, a broken prober and a stalled one are told apart
    interval: 1m
    input_series:
      - {series: 'up{job="ecallctl",instance="a"}', values: 1x60}
      - {series: 'ecallctl_probe_route_interval_seconds{instance="a",psap="north",class="ecall-manual",kind="inband"}', values: 600x60}
      - {series: 'ecallctl_probe_route_interval_seconds{instance="a",psap="south",class="emergency",kind="voice"}', values: 600x60}
      - {series: 'ecallctl_probe_route_interval_seconds{instance="a",psap="west",class="emergency",kind="voice"}', values: 600x60}
      - {series: 'ecallctl_probe_success{instance="a",psap="north",class="ecall-manual",kind="inband"}', values: 0x60}
      - {series: 'ecallctl_probe_since_success_seconds{instance="a",psap="north",class="ecall-manual",kind="inband"}', values: 0+60x60}
      - {series: 'ecallctl_probe_prober_ok{instance="a",psap="south",class="emergency",kind="voice"}', values: 0x60}
      - {series: 'ecallctl_probe_since_success_seconds{instance="a",psap="south",class="emergency",kind="voice"}', values: 0+60x60}
      - {series: 'ecallctl_probe_since_run_seconds{instance="a",psap="west",class="emergency",kind="voice"}', values: 0+60x60}
    promql_expr_test:
      - {expr: 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 20m, exp_samples: []}
      - expr: 'count by (alertname, psap) (ALERTS{alertstate="firing"})'
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="EcallRouteBroken",psap="north"}', value: 1}
          - {labels: '{alertname="EcallProberBroken"}', value: 1}
          - {labels: '{alertname="EcallProbesStalled"}', value: 1}
  - name: each other alert fires, and none before its cause
    interval: 1m
    input_series:
      - {series: 'up{job="ecallctl",instance="a"}', values: 1x5 0x15}
      - {series: 'ecallctl_proxy_calls_total{result="failed"}', values: 0x15 1x5}
      - {series: 'ecallctl_proxy_transport_faults_total{fault="overload"}', values: 0x15 1x5}
      - {series: 'ecallctl_psap_state{psap="north",state="down"}', values: 0x5 1x15}
      - {series: 'ecallctl_psap_state{psap="south",state="drained"}', values: 1x800}
      - {series: 'ecallctl_decision_fallbacks_total{class="emergency"}', values: 0x15 1x5}
      - {series: 'ecallctl_shedding', values: 0x5 1x15}
      - {series: 'ecallctl_plan_last_reload_successful', values: 1x5 0x15}
      - {series: 'ecallctl_config_last_reload_successful', values: 1x5 0x15}
      - {series: 'ecallctl_plan_info{instance="a",revision="1"}', values: 1x20}
      - {series: 'ecallctl_plan_info{instance="b",revision="2"}', values: _x6 1x14}
      - {series: 'ecallctl_store_up{store="redis"}', values: 1x5 0x15}
      - {series: 'ecallctl_decision_log_dropped_total{reason="behind"}', values: 0x15 1x5}
      - {series: 'ecallctl_tap_up', values: 1x5 0x15}
      - {series: 'ecallctl_mncc_routing', values: 1x5 0x15}
      - {series: 'ecallctl_gateway_commands_total{gateway="mgw",result="timeout"}', values: 0x15 1x5}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 5m, exp_samples: []}
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 20m, exp_samples: [{labels: "{}", value: 14}]}
      - {expr: 'count(ALERTS{alertstate="firing",alertname="EcallPSAPDrained"})', eval_time: 13h, exp_samples: [{labels: "{}", value: 1}]}
  - name: a region whose eCalls get no MSD through is named
    interval: 1m
    input_series:
      - {series: 'ecallctl_region_without_msd{region="north",class="ecall-manual"}', values: _x5 1x5}
      - {series: 'ecallctl_region_without_msd{class="ecall-manual"}', values: _x5 1x5}
    alert_rule_test:
      - {alertname: EcallRegionWithoutMSD, eval_time: 4m, exp_alerts: []}
      - alertname: EcallRegionWithoutMSD
        eval_time: 7m
        exp_alerts:
          - {exp_labels: {severity: critical, region: north}, exp_annotations: {summary: eCalls from north reach no PSAP that can take an MSD}}
          - {exp_labels: {severity: critical}, exp_annotations: {summary: eCalls from unknown places reach no PSAP that can take an MSD}}
  - name: an alarm that two nodes raise is one alert, at once and for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'ecallctl_alarm{instance="a",alarm="quiet",scope="network"}', values: 0x15}
      - {series: 'ecallctl_alarm{instance="a",alarm="quiet",scope="trunk",name="msc-1"}', values: _x5 1x4 stale}
      - {series: 'ecallctl_alarm{instance="b",alarm="quiet",scope="trunk",name="msc-1"}', values: _x5 1x5 stale}
      - {series: 'ecallctl_alarm{instance="a",alarm="answer-ratio",scope="region",name="north"}', values: _x5 1x5 stale}
      - {series: 'ecallctl_alarm{instance="a",alarm="ecalls-unflagged",scope="network"}', values: 0x4 1x5 0x5}
      - {series: 'ecallctl_alarm{instance="a",alarm="unplaced",scope="network"}', values: 0x4 1x5 0x5}
      - {series: 'ecallctl_alarm{instance="a",alarm="repeat-caller",scope="caller"}', values: 0x4 2x5 0x5}
    alert_rule_test:
      - {alertname: EcallTrafficQuiet, eval_time: 4m, exp_alerts: []}
      - {alertname: EcallTrafficQuiet, eval_time: 5m, exp_alerts: [{exp_labels: {severity: critical, scope: trunk, name: msc-1}, exp_annotations: {summary: Far fewer calls than is usual for this hour come from the trunk msc-1}}]}
      - {alertname: EcallTrafficQuiet, eval_time: 12m, exp_alerts: []}
      - {alertname: EcallAnswerRatioFallen, eval_time: 4m, exp_alerts: []}
      - {alertname: EcallAnswerRatioFallen, eval_time: 5m, exp_alerts: [{exp_labels: {severity: critical, scope: region, name: north}, exp_annotations: {summary: Far more calls than is usual go unanswered from the region north}}]}
      - {alertname: EcallAnswerRatioFallen, eval_time: 12m, exp_alerts: []}
      - {alertname: EcallFlagsMissing, eval_time: 4m, exp_alerts: []}
      - {alertname: EcallFlagsMissing, eval_time: 5m, exp_alerts: [{exp_labels: {severity: critical, scope: network}, exp_annotations: {summary: eCalls have stopped arriving flagged from the network}}]}
      - {alertname: EcallFlagsMissing, eval_time: 12m, exp_alerts: []}
      - {alertname: EcallCallsUnplaced, eval_time: 4m, exp_alerts: []}
      - {alertname: EcallCallsUnplaced, eval_time: 5m, exp_alerts: [{exp_labels: {severity: warning, scope: network}, exp_annotations: {summary: Far more calls than is usual have no region from the network}}]}
      - {alertname: EcallCallsUnplaced, eval_time: 12m, exp_alerts: []}
      - {alertname: EcallRepeatCaller, eval_time: 4m, exp_alerts: []}
      - {alertname: EcallRepeatCaller, eval_time: 5m, exp_alerts: [{exp_labels: {severity: warning}, exp_annotations: {summary: One caller keeps calling}}]}
      - {alertname: EcallRepeatCaller, eval_time: 12m, exp_alerts: []}
  - name: a canceller that stays on has its own alert, unless the plan keeps it
    interval: 1m
    input_series:
      - {series: 'ecallctl_probe_route_interval_seconds{psap="north",class="ecall-manual",kind="echo"}', values: 600x200}
      - {series: 'ecallctl_probe_success{psap="north",class="ecall-manual",kind="echo"}', values: 0x200}
      - {series: 'ecallctl_probe_since_success_seconds{psap="north",class="ecall-manual",kind="echo"}', values: 0+60x200}
      - {series: 'ecallctl_probe_nlp{psap="north",class="ecall-manual",kind="echo",nlp="active",asked="disable"}', values: 1x200}
      - {series: 'ecallctl_probe_reason{psap="north",class="ecall-manual",kind="echo",reason="canceller-active",fault="canceller"}', values: 1x200}
      - {series: 'ecallctl_probe_route_interval_seconds{psap="south",class="ecall-manual",kind="echo"}', values: 600x200}
      - {series: 'ecallctl_probe_success{psap="south",class="ecall-manual",kind="echo"}', values: 1x200}
      - {series: 'ecallctl_probe_since_success_seconds{psap="south",class="ecall-manual",kind="echo"}', values: 0x200}
      - {series: 'ecallctl_probe_nlp{psap="south",class="ecall-manual",kind="echo",nlp="active",asked="keep"}', values: 1x200}
      - {series: 'ecallctl_probe_route_interval_seconds{psap="west",class="ecall-manual",kind="echo"}', values: 600x200}
      - {series: 'ecallctl_probe_success{psap="west",class="ecall-manual",kind="echo"}', values: 1x200}
      - {series: 'ecallctl_probe_since_success_seconds{psap="west",class="ecall-manual",kind="echo"}', values: 0x200}
      - {series: 'ecallctl_probe_nlp{psap="west",class="ecall-manual",kind="echo",nlp="unknown",asked="tone"}', values: 1x200}
    promql_expr_test:
      - {expr: 'count by (alertname) (ALERTS{alertstate="firing",psap!=""})', eval_time: 20m, exp_samples: []}
      - expr: 'count by (alertname, psap) (ALERTS{alertstate="firing",psap!=""})'
        eval_time: 190m
        exp_samples:
          - {labels: '{alertname="EcallCancellerActive",psap="north"}', value: 1}
          - {labels: '{alertname="EcallCancellerUnmeasured",psap="west"}', value: 1}
