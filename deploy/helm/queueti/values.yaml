image:
  # Build the repository's Dockerfile, and push it where your cluster can pull it.
  repository: queueti
  # The chart's appVersion when empty.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

replicas: 2

# Each names a Secret that exists already. The chart makes none, so no secret passes through Helm.
database:
  # Required. Its key `url` is db.url, and `listen-url`, if there, is db.listen_url.
  existingSecret: ''
auth:
  enabled: true
  # Required with auth on. Its keys are `username`, `password` and `jwt-secret`.
  existingSecret: ''
redis:
  # Its key `url` is redis.url.
  existingSecret: ''
encryption:
  # Its key `key` is encryption.key, and `previous-keys`, if there, is encryption.previous_keys.
  existingSecret: ''
tls:
  # Of type kubernetes.io/tls. It turns on TLS on all three ports.
  existingSecret: ''

# Other settings, by their full names, such as `server.base_path: /queue`.
settings: {}

shutdown:
  # A stopping pod goes on serving until every node and load balancer has heard that it is going.
  delaySeconds: 10
  # Then the calls under way have this long.
  graceSeconds: 15

service:
  type: ClusterIP
  annotations: {}

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

resources:
  requests:
    cpu: 250m
    memory: 512Mi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podAnnotations: {}
extraEnv: []
# For files that settings name, such as db.ssl_root_cert.
extraVolumes: []
extraVolumeMounts: []
nodeSelector: {}
tolerations: []
affinity: {}
