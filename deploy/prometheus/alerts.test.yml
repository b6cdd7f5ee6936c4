# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: lag fires once for all brokers, and is critical without a consumer
    interval: 1m
    input_series:
      - {
          series: 'queueti_group_overdue_seconds{job="q",instance="a",topic="t",group="slow"}',
          values: 0+60x20,
        }
      - {
          series: 'queueti_group_overdue_seconds{job="q",instance="b",topic="t",group="slow"}',
          values: 0+60x20,
        }
      - { series: 'queueti_group_consumers{job="q",instance="a",topic="t",group="slow"}', values: 2x20 }
      - {
          series: 'queueti_group_overdue_seconds{job="q",instance="a",topic="t",group="left"}',
          values: 600x20,
        }
      - { series: 'queueti_group_consumers{job="q",instance="a",topic="t",group="left"}', values: 0x20 }
      - { series: 'queueti_group_overdue_seconds{job="q",instance="a",topic="t",group="done"}', values: 0x20 }
      - { series: 'queueti_group_consumers{job="q",instance="a",topic="t",group="done"}', values: 0x20 }
      - { series: 'queueti_deliveries_paused{job="q",instance="a"}', values: 0x15 1x5 }
    alert_rule_test:
      - { eval_time: 4m, alertname: QueuetiGroupBehind }
      - eval_time: 12m
        alertname: QueuetiGroupBehind
        exp_alerts:
          - exp_labels: { job: q, topic: t, group: slow, severity: warning }
            exp_annotations: { summary: slow is 12m 0s behind on t }
          - exp_labels: { job: q, topic: t, group: left, severity: warning }
            exp_annotations: { summary: left is 10m 0s behind on t }
      - eval_time: 12m
        alertname: QueuetiNoConsumer
        exp_alerts:
          - exp_labels: { job: q, topic: t, group: left, severity: critical }
            exp_annotations: { summary: 'left has no consumer, and messages wait in t' }
      # Every topic is paused.
      - { eval_time: 17m, alertname: QueuetiGroupBehind }
      - { eval_time: 17m, alertname: QueuetiNoConsumer }

  - name: a held message is stuck only if the backlog does not explain its age
    interval: 1m
    input_series:
      - {
          series: 'queueti_group_oldest_held_age_seconds{job="q",topic="t",group="stuck"}',
          values: 2000+60x20,
        }
      - { series: 'queueti_group_oldest_waiting_age_seconds{job="q",topic="t",group="stuck"}', values: 1x20 }
      - { series: 'queueti_group_oldest_held_age_seconds{job="q",topic="t",group="busy"}', values: 5010x20 }
      - {
          series: 'queueti_group_oldest_waiting_age_seconds{job="q",topic="t",group="busy"}',
          values: 5000x20,
        }
    alert_rule_test:
      - eval_time: 16m
        alertname: QueuetiMessageStuck
        exp_alerts:
          - exp_labels: { job: q, topic: t, group: stuck, severity: warning }
            exp_annotations: { summary: A consumer of stuck keeps holding an old message of t }

  - name: a first dead letter fires, with or without a zero before it
    interval: 1m
    input_series:
      - { series: 'queueti_dead_lettered_total{job="q",topic="old"}', values: 0x14 1x20 }
      - { series: 'queueti_dead_lettered_total{job="q",topic="new"}', values: _x15 1x20 }
      - { series: 'queueti_dead_lettered_total{job="q",topic="fine"}', values: _x15 0x20 }
    alert_rule_test:
      - { eval_time: 14m, alertname: QueuetiDeadLetters }
      - eval_time: 16m
        alertname: QueuetiDeadLetters
        exp_alerts:
          - exp_labels: { job: q, topic: old, severity: warning }
            exp_annotations: { summary: Messages of old are being dead-lettered }
          - exp_labels: { job: q, topic: new, severity: warning }
            exp_annotations: { summary: Messages of new are being dead-lettered }
      - { eval_time: 30m, alertname: QueuetiDeadLetters }

  - name: expired messages and lasting refusals fire, and a caller's mistakes do not
    interval: 1m
    input_series:
      - { series: 'queueti_queue_depth{job="q",topic="t",status="expired"}', values: 3x20 }
      - { series: 'queueti_queue_depth{job="q",topic="t",status="pending"}', values: 9x20 }
      - { series: 'queueti_refusals_total{job="q",cause="topic_full"}', values: 0+5x20 }
      - { series: 'queueti_refusals_total{job="q",cause="invalid"}', values: 0+5x20 }
      - { series: 'queueti_refusals_total{job="q",cause="unavailable"}', values: 0x5 4x15 }
    alert_rule_test:
      - eval_time: 1m
        alertname: QueuetiMessagesNotDelivered
        exp_alerts:
          - exp_labels: { job: q, topic: t, status: expired, severity: warning }
            exp_annotations: { summary: t has 3 expired messages to requeue or delete }
      - eval_time: 17m
        alertname: QueuetiRefusingCalls
        exp_alerts:
          - exp_labels: { job: q, cause: topic_full, severity: critical }
            exp_annotations: { summary: Calls keep failing as topic_full }

  - name: trouble with a broker or its database fires, and another job's does not
    interval: 1m
    input_series:
      - { series: 'queueti_database_up{job="q",instance="a"}', values: 1 1 0x10 }
      - { series: 'queueti_database_up{job="q",instance="b"}', values: 1 1 stale }
      - { series: 'up{job="q",instance="b"}', values: 1 1 0x10 }
      - { series: 'up{job="other",instance="c"}', values: 1 1 0x10 }
      - { series: 'queueti_oldest_snapshot_age_seconds{job="q",instance="d"}', values: 900x10 }
    alert_rule_test:
      - eval_time: 6m
        alertname: QueuetiDatabaseDown
        exp_alerts:
          - exp_labels: { job: q, instance: a, severity: critical }
            exp_annotations: { summary: a cannot reach PostgreSQL }
      - eval_time: 6m
        alertname: QueuetiBrokerDown
        exp_alerts:
          - exp_labels: { job: q, instance: b, severity: critical }
            exp_annotations: { summary: b cannot be scraped }
      - eval_time: 6m
        alertname: QueuetiVacuumHeldBack
        exp_alerts:
          - exp_labels: { job: q, severity: warning }
            exp_annotations: { summary: 'A transaction has held vacuum back for 15m 0s, which slows claims' }
