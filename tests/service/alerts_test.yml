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
  - interval: 1m
    input_series:
      - { series: 'cancentrate_peer_undelivered_frames_total{hub="a"}', values: 0 0 7 }
      - { series: 'cancentrate_peer_state{hub="a",state="up"}', values: 1 1 1 }
      - { series: 'cancentrate_peer_undelivered_frames_total{hub="b"}', values: 0 7 7 }
      - { series: 'cancentrate_peer_state{hub="b",state="up"}', values: 1 0 1 }
    alert_rule_test:
      - eval_time: 2m
        alertname: CanInterlinkFramesLost
        exp_alerts:
          - exp_labels: { severity: warning, hub: a }
            exp_annotations: { summary: "The interlinks of hub a lose frames for its peer" }
