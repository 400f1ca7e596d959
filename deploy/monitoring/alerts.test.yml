# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: a crash loop counts once across reasons and daemons; a drain does not
    interval: 1m
    input_series:
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="failing"}
        values: 1 0 1 0 1 0 1
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="starting"}
        values: 0 1 0 1 0 1 0
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="b",fleet="/s",reason="failing"}
        values: 1 0 1 0 1 0 1
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="draining"}
        values: 1x6
      - series: shuffle_operator_fleet_rollout_restarting_agents{job="shuffle-operator",instance="a",fleet="/s"}
        values: 0x6
      - series: shuffle_operator_fleet_rollout_restarting_agents{job="shuffle-operator",instance="b",fleet="/s"}
        values: 0x6
    alert_rule_test:
      - { alertname: ShuffleAgentsUncovered, eval_time: 4m }
      - alertname: ShuffleAgentsUncovered
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator, fleet: /s }
            exp_annotations: { summary: "/s has no working task on 1 of its eligible agents." }

  - name: a rollout mutes the agents that it is restarting, and no other
    interval: 1m
    input_series:
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/rolling",reason="starting"}
        values: 1 0 1 0 1 0 1
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/rolling",reason="waiting"}
        values: 0 1 0 1 0 1 0
      - series: shuffle_operator_fleet_rollout_restarting_agents{job="shuffle-operator",instance="a",fleet="/rolling"}
        values: 1x6
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="starting"}
        values: 1x6
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="waiting"}
        values: 2x6
      - series: shuffle_operator_fleet_rollout_restarting_agents{job="shuffle-operator",instance="a",fleet="/s"}
        values: 1x6
    alert_rule_test:
      - alertname: ShuffleAgentsUncovered
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator, fleet: /s }
            exp_annotations: { summary: "/s has no working task on 2 of its eligible agents." }

  - name: a rollout that waits for busy hosts mutes no agent
    interval: 1m
    input_series:
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="waiting"}
        values: 1x6
      - series: shuffle_operator_fleet_rollout_start_timestamp_seconds{job="shuffle-operator",instance="a",fleet="/s"}
        values: 1x6
      - series: shuffle_operator_fleet_rollout_restarting_agents{job="shuffle-operator",instance="a",fleet="/s"}
        values: 0x6
    alert_rule_test:
      - alertname: ShuffleAgentsUncovered
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator, fleet: /s }
            exp_annotations: { summary: "/s has no working task on 1 of its eligible agents." }

  - name: a daemon that does not export the restarting agents still raises the alert
    interval: 1m
    input_series:
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="failing"}
        values: 1x6
    alert_rule_test:
      - alertname: ShuffleAgentsUncovered
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator, fleet: /s }
            exp_annotations: { summary: "/s has no working task on 1 of its eligible agents." }

  - name: a missing port raises the alert; a constraint does not
    interval: 1m
    input_series:
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="port-missing"}
        values: 2x11
      - series: shuffle_operator_fleet_uncovered_agents{job="shuffle-operator",instance="a",fleet="/s",reason="constraint"}
        values: 3x11
    alert_rule_test:
      - { alertname: ShuffleAgentsUnplaceable, eval_time: 9m }
      - alertname: ShuffleAgentsUnplaceable
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator, fleet: /s, reason: port-missing }
            exp_annotations: { summary: "/s cannot be placed on 2 of its agents: port-missing." }

  - name: an agent is blacklisted
    interval: 1m
    input_series:
      - series: shuffle_operator_blacklisted_agents{job="shuffle-operator",instance="a"}
        values: 0x4 1x4
    alert_rule_test:
      - { alertname: ShuffleAgentsBlacklisted, eval_time: 4m }
      - alertname: ShuffleAgentsBlacklisted
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator }
            exp_annotations: { summary: "Agents on the blacklist: 1." }

  - name: a dangerous stall pages; a spare does not
    interval: 1m
    input_series:
      - series: shuffle_operator_notice{job="shuffle-operator",instance="a",app="/s",code="dangerous-stall"}
        values: _x5 1x4
      - series: shuffle_operator_notice{job="shuffle-operator",instance="a",app="/s",code="spare"}
        values: 1x9
    alert_rule_test:
      - { alertname: ShuffleFleetInDanger, eval_time: 4m }
      - alertname: ShuffleFleetInDanger
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator, app: /s, code: dangerous-stall }
            exp_annotations: { summary: "The operator reports dangerous-stall." }

  - name: a stale source raises the alert after 15 minutes; a rollout is not
    interval: 1m
    input_series:
      - series: shuffle_operator_notice{job="shuffle-operator",instance="a",code="source-stale"}
        values: 1x16
      - series: shuffle_operator_notice{job="shuffle-operator",instance="a",app="/s",code="rolling"}
        values: 1x16
    alert_rule_test:
      - { alertname: ShuffleOperatorBlocked, eval_time: 14m }
      - alertname: ShuffleOperatorBlocked
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, code: source-stale }
            exp_annotations: { summary: "The operator has reported source-stale for 15 minutes." }

  - name: a descriptor is rejected
    interval: 1m
    input_series:
      - series: shuffle_operator_notice{job="shuffle-operator",instance="a",app="/s",code="rejected"}
        values: _x5 1x4
    alert_rule_test:
      - { alertname: ShuffleDescriptorRejected, eval_time: 4m }
      - alertname: ShuffleDescriptorRejected
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, app: /s }
            exp_annotations: { summary: "The descriptor of /s was rejected." }

  - name: a slow rollout is not a stalled one
    interval: 1m
    input_series:
      - series: shuffle_operator_fleet_rollout_updated_agents{job="shuffle-operator",instance="a",fleet="/s"}
        values: 3x40
      - series: shuffle_operator_fleet_rollout_updated_agents{job="shuffle-operator",instance="a",fleet="/slow"}
        values: 1x20 2x20
    alert_rule_test:
      - { alertname: ShuffleRolloutStalled, eval_time: 29m }
      - alertname: ShuffleRolloutStalled
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, fleet: /s }
            exp_annotations: { summary: "The rollout of /s has updated no agent for 30 minutes." }

  - name: a standby raises no alert while another leads
    interval: 1m
    input_series:
      - series: shuffle_operator_leader{job="shuffle-operator",instance="a"}
        values: 0x20
      - series: shuffle_operator_leader{job="shuffle-operator",instance="b"}
        values: 1x9 0x10
    alert_rule_test:
      - { alertname: ShuffleOperatorNotReconciling, eval_time: 12m }
      - alertname: ShuffleOperatorNotReconciling
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator }
            exp_annotations: { summary: "No daemon has completed a pass for 5 minutes." }

  - name: every daemon has gone
    interval: 1m
    input_series:
      - series: shuffle_operator_leader{job="shuffle-operator",instance="a"}
        values: 0x9 stale
    alert_rule_test:
      - { alertname: ShuffleOperatorAbsent, eval_time: 12m }
      - alertname: ShuffleOperatorAbsent
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "Prometheus cannot reach any daemon." }

  - name: one daemon is down
    interval: 1m
    input_series:
      - series: up{job="shuffle-operator",instance="a"}
        values: 0x6
      - series: up{job="other",instance="a"}
        values: 0x6
    alert_rule_test:
      - { alertname: ShuffleOperatorDown, eval_time: 4m }
      - alertname: ShuffleOperatorDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, instance: a }
            exp_annotations: { summary: "The daemon at a does not answer." }

  - name: a loop is stuck
    interval: 1m
    input_series:
      - series: shuffle_operator_healthy{job="shuffle-operator",instance="a"}
        values: 1x4 0x4
    alert_rule_test:
      - { alertname: ShuffleOperatorStuck, eval_time: 4m }
      - alertname: ShuffleOperatorStuck
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, instance: a }
            exp_annotations: { summary: "The reconcile loop of the daemon at a is stuck." }

  - name: passes keep failing; one failover does not count
    interval: 1m
    input_series:
      - series: shuffle_operator_turns_total{job="shuffle-operator",instance="a",outcome="failed"}
        values: 0+2x20
      - series: shuffle_operator_turns_total{job="shuffle-operator",instance="b",outcome="failed"}
        values: 0 5x19
    alert_rule_test:
      - { alertname: ShuffleOperatorPassesFailing, eval_time: 14m }
      - alertname: ShuffleOperatorPassesFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, instance: a, outcome: failed }
            exp_annotations: { summary: "Passes keep failing at a." }

  - name: writes keep being refused
    interval: 1m
    input_series:
      - series: shuffle_operator_writes_total{job="shuffle-operator",instance="a",kind="scale",result="refused"}
        values: 0+6x15
      - series: shuffle_operator_writes_total{job="shuffle-operator",instance="a",kind="put",result="done"}
        values: 0+6x15
    alert_rule_test:
      - { alertname: ShuffleOperatorWritesFailing, eval_time: 9m }
      - alertname: ShuffleOperatorWritesFailing
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator, kind: scale }
            exp_annotations: { summary: "Writes of kind scale keep failing." }

  - name: a driver aborts
    interval: 1m
    input_series:
      - series: shuffle_operator_aborted_drivers{job="shuffle-operator",instance="a"}
        values: 0x4 1x4
    alert_rule_test:
      - { alertname: SparkDriverAborted, eval_time: 4m }
      - alertname: SparkDriverAborted
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, job: shuffle-operator }
            exp_annotations: { summary: "Spark drivers whose scheduler has aborted: 1." }

  - name: a driver shuts out a quarter of the agents
    interval: 1m
    input_series:
      - series: shuffle_operator_largest_shut_out_ratio{job="shuffle-operator",instance="a"}
        values: 0.1x14 0.25x14
    alert_rule_test:
      - { alertname: SparkDriverShutsOutAgents, eval_time: 14m }
      - alertname: SparkDriverShutsOutAgents
        eval_time: 27m
        exp_alerts:
          - exp_labels: { severity: warning, job: shuffle-operator }
            exp_annotations: { summary: "A Spark driver has shut out 25% of the agents." }

  - name: a cleaner stops succeeding
    interval: 1m
    input_series:
      - series: shuffle_cleaner_last_success_timestamp_seconds{instance="a"}
        values: 1x200
      - series: shuffle_cleaner_last_success_timestamp_seconds{instance="b"}
        values: 0+60x200
    alert_rule_test:
      - { alertname: ShuffleCleanerNotSweeping, eval_time: 170m }
      - alertname: ShuffleCleanerNotSweeping
        eval_time: 190m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "The cleaner at a has not completed a sweep without errors for over 2 hours." }

  - name: a disk fills
    interval: 1m
    input_series:
      - series: shuffle_cleaner_free_bytes{instance="a",root="/d"}
        values: 50x9 5x9
      - series: shuffle_cleaner_size_bytes{instance="a",root="/d"}
        values: 100x19
    alert_rule_test:
      - { alertname: ShuffleDiskNearlyFull, eval_time: 9m }
      - alertname: ShuffleDiskNearlyFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, root: /d }
            exp_annotations: { summary: "/d at a has 5% free." }

  - name: a disk runs out of inodes, beside one that has no limit
    interval: 1m
    input_series:
      - series: shuffle_cleaner_free_inodes{instance="a",root="/d"}
        values: 50x9 5x9
      - series: shuffle_cleaner_inodes{instance="a",root="/d"}
        values: 100x19
      - series: shuffle_cleaner_free_inodes{instance="a",root="/btrfs"}
        values: 0x19
      - series: shuffle_cleaner_inodes{instance="a",root="/btrfs"}
        values: 0x19
    alert_rule_test:
      - { alertname: ShuffleDiskNearlyOutOfInodes, eval_time: 9m }
      - alertname: ShuffleDiskNearlyOutOfInodes
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, root: /d }
            exp_annotations: { summary: "/d at a has 5% of its inodes free." }

  - name: a disk stays below --min-free
    interval: 1m
    input_series:
      - series: shuffle_cleaner_disks_short{instance="a"}
        values: 0x9 1x9
    alert_rule_test:
      - { alertname: ShuffleDiskPressureUnrelieved, eval_time: 9m }
      - alertname: ShuffleDiskPressureUnrelieved
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "The cleaner at a cannot free as much as --min-free asks." }
