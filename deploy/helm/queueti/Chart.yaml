apiVersion: v2
name: queueti
description: A message broker on PostgreSQL that speaks the queue-ti and Queen MQ protocols
type: application
version: 0.1.0
appVersion: 0.1.0
