rule_files: [../../conf/alerts.yml]
tests:
  - input_series:
      - { series: 'cancentrate_port_state{port="radio",state="disabled"}', values: 1 1 }
      - { series: 'cancentrate_port_cause{port="radio",cause="babbling"}', values: 1 1 }
      - { series: 'cancentrate_port_state{port="door",state="disabled"}', values: 1 1 }
      - { series: 'cancentrate_port_cause{port="door",cause="operator"}', values: 1 1 }
      - { series: 'cancentrate_port_state{port="lamp",state="disabled"}', values: 0 0 }
      - { series: 'cancentrate_port_cause{port="lamp",cause="stuck-recessive"}', values: 1 1 }
    alert_rule_test:
      - eval_time: 1m
        alertname: CanPortIsolated
        exp_alerts:
          - exp_labels: { severity: critical, port: radio, cause: babbling }
            exp_annotations: { summary: "Port radio is isolated: babbling" }
