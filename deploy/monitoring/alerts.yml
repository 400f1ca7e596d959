# docs/runbook.md has an entry for each alert. Give each cluster a job name of its own, and adapt ShuffleOperatorDown.
groups:
  - name: shuffle-operator
    rules:
      # A crash loop moves between the reasons, so they are summed. The agents that a rollout is restarting are
      # subtracted inside the sum, so that the rule also works for an older daemon that does not export that gauge.
      - alert: ShuffleAgentsUncovered
        expr: |
          max by (job, fleet) (sum without (reason) (
            shuffle_operator_fleet_uncovered_agents{reason=~"failing|no-answer|starting|unreachable|waiting"}
            or -shuffle_operator_fleet_rollout_restarting_agents
          )) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.fleet }} has no working task on {{ $value }} of its eligible agents."

      - alert: ShuffleAgentsUnplaceable
        expr: |
          max by (job, fleet, reason) (shuffle_operator_fleet_uncovered_agents{
            reason=~"child-role|declined|gpu-agent|in-use|insufficient-resources|port-missing|region|reservations-hidden|spread"
          }) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.fleet }} cannot be placed on {{ $value }} of its agents: {{ $labels.reason }}."

      - alert: ShuffleAgentsBlacklisted
        expr: max by (job) (shuffle_operator_blacklisted_agents) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Agents on the blacklist: {{ $value }}."

      - alert: ShuffleFleetInDanger
        expr: max by (job, app, code) (shuffle_operator_notice{code=~"blacklist-capped|dangerous-stall|internal-error|no-eligible-agent|role-unusable"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The operator reports {{ $labels.code }}."

      - alert: ShuffleOperatorBlocked
        expr: |
          max by (job, app, code) (shuffle_operator_notice{code=~"count-would-restart|locked|restart-failed|roll-held|roll-refused|shed-limit"}
            or shuffle_operator_notice{code=~"drivers-unreadable|mesos-doubt|probe-blind|quarantine-unavailable|source-stale"}
            or shuffle_operator_notice{code=~"change-held|dependency-waiting|unavailable|unknown-name|unserved-agents|volume-kept"})
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The operator has reported {{ $labels.code }} for 15 minutes."

      - alert: ShuffleDescriptorRejected
        expr: max by (job, app) (shuffle_operator_notice{code="rejected"})
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The descriptor of {{ $labels.app }} was rejected."

      - alert: ShuffleRolloutStalled
        expr: |
          max by (job, fleet) (shuffle_operator_fleet_rollout_updated_agents)
          == max by (job, fleet) (shuffle_operator_fleet_rollout_updated_agents offset 2m)
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The rollout of {{ $labels.fleet }} has updated no agent for 30 minutes."

      - alert: ShuffleOperatorNotReconciling
        expr: max by (job) (shuffle_operator_leader) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No daemon has completed a pass for 5 minutes."

      - alert: ShuffleOperatorAbsent
        expr: absent(shuffle_operator_leader)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus cannot reach any daemon."

      - alert: ShuffleOperatorDown
        expr: up{job="shuffle-operator"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer."

      - alert: ShuffleOperatorStuck
        expr: shuffle_operator_healthy == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The reconcile loop of the daemon at {{ $labels.instance }} is stuck."

      - alert: ShuffleOperatorPassesFailing
        expr: increase(shuffle_operator_turns_total{outcome="failed"}[5m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Passes keep failing at {{ $labels.instance }}."

      - alert: ShuffleOperatorWritesFailing
        expr: sum by (job, kind) (increase(shuffle_operator_writes_total{result=~"refused|unknown"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Writes of kind {{ $labels.kind }} keep failing."

      - alert: SparkDriverAborted
        expr: max by (job) (shuffle_operator_aborted_drivers) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Spark drivers whose scheduler has aborted: {{ $value }}."

      - alert: SparkDriverShutsOutAgents
        expr: max by (job) (shuffle_operator_largest_shut_out_ratio) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A Spark driver has shut out {{ $value | humanizePercentage }} of the agents."

  - name: shuffle-cleaner
    rules:
      - alert: ShuffleCleanerNotSweeping
        expr: time() - shuffle_cleaner_last_success_timestamp_seconds > 2 * 3600
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The cleaner at {{ $labels.instance }} has not completed a sweep without errors for over 2 hours."

      - alert: ShuffleDiskNearlyFull
        expr: shuffle_cleaner_free_bytes / shuffle_cleaner_size_bytes < 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.root }} at {{ $labels.instance }} has {{ $value | humanizePercentage }} free."

      - alert: ShuffleDiskNearlyOutOfInodes
        expr: shuffle_cleaner_free_inodes / shuffle_cleaner_inodes < 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.root }} at {{ $labels.instance }} has {{ $value | humanizePercentage }} of its inodes free."

      - alert: ShuffleDiskPressureUnrelieved
        expr: shuffle_cleaner_disks_short > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The cleaner at {{ $labels.instance }} cannot free as much as --min-free asks."
