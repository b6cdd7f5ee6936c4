{{- define "queueti.name" -}}
{{- ternary .Release.Name (printf "%s-queueti" .Release.Name) (contains "queueti" .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end -}}

{{- define "queueti.selector" -}}
app.kubernetes.io/name: queueti
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "queueti.labels" -}}
{{ include "queueti.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* A variable from a Secret: its name after QUEUETI_, the Secret, the key, and whether the key is optional. */}}
{{- define "queueti.fromSecret" -}}
- name: QUEUETI_{{ index . 0 }}
  valueFrom:
    secretKeyRef:
      name: {{ index . 1 | quote }}
      key: {{ index . 2 }}
      optional: {{ index . 3 }}
{{- end -}}

{{- define "queueti.env" -}}
{{- $own := dict "server.host" "::" "server.port" 50051 "server.http_port" 8080 "server.queen_port" 6632 "auth.enabled" .Values.auth.enabled }}
{{- $_ := set $own "server.shutdown_delay" (printf "%ds" (int .Values.shutdown.delaySeconds)) }}
{{- $_ := set $own "server.shutdown_grace" (printf "%ds" (int .Values.shutdown.graceSeconds)) }}
{{- if .Values.tls.existingSecret }}
{{- $_ := set $own "server.tls_cert_file" "/etc/queueti/tls/tls.crt" }}
{{- $_ := set $own "server.tls_key_file" "/etc/queueti/tls/tls.key" }}
{{- end }}
{{- range $name, $value := .Values.settings }}
{{- if hasKey $own $name }}{{ fail (printf "settings: %s is set by the chart" $name) }}{{ end }}
{{- if kindIs "map" $value }}{{ fail (printf "settings: write the keys under %s by their full names, such as queue.max_retries" $name) }}{{ end }}
{{- end }}
{{- range $settings := list $own .Values.settings }}
{{- range $name, $value := $settings }}
- name: QUEUETI_{{ $name | replace "." "_" | upper }}
  {{- if kindIs "slice" $value }}
  value: {{ join "," $value | quote }}
  {{- else if kindIs "string" $value }}
  value: {{ quote $value }}
  {{- else }}
  {{- /* quote alone would write a million as 1e+06 */}}
  value: {{ toJson $value | quote }}
  {{- end }}
{{- end }}
{{- end }}
{{- $database := required "database.existingSecret must name a Secret with the key url" .Values.database.existingSecret }}
{{ include "queueti.fromSecret" (list "DB_URL" $database "url" false) }}
{{ include "queueti.fromSecret" (list "DB_LISTEN_URL" $database "listen-url" true) }}
{{- if .Values.auth.enabled }}
{{- $auth := required "auth.existingSecret must name a Secret with the keys username, password and jwt-secret" .Values.auth.existingSecret }}
{{ include "queueti.fromSecret" (list "AUTH_USERNAME" $auth "username" false) }}
{{ include "queueti.fromSecret" (list "AUTH_PASSWORD" $auth "password" false) }}
{{ include "queueti.fromSecret" (list "AUTH_JWT_SECRET" $auth "jwt-secret" false) }}
{{- end }}
{{- with .Values.redis.existingSecret }}
{{ include "queueti.fromSecret" (list "REDIS_URL" . "url" false) }}
{{- end }}
{{- with .Values.encryption.existingSecret }}
{{ include "queueti.fromSecret" (list "ENCRYPTION_KEY" . "key" false) }}
{{ include "queueti.fromSecret" (list "ENCRYPTION_PREVIOUS_KEYS" . "previous-keys" true) }}
{{- end }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end -}}
