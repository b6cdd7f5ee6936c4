apiVersion: v1
kind: Service
metadata:
  name: {{ include "queueti.name" . }}
  labels: {{- include "queueti.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "queueti.selector" . | nindent 4 }}
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
    - { name: http, port: 8080, targetPort: http }
    - { name: queen, port: 6632, targetPort: queen }
