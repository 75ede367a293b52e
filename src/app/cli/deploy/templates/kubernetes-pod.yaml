  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: gcaa, app.kubernetes.io/instance: @NAME@ }
  template:
    metadata:
      labels: { app.kubernetes.io/name: gcaa, app.kubernetes.io/instance: @NAME@, app.kubernetes.io/component: @ROLE@ }
    spec:
      automountServiceAccountToken: false
      # Their variables would start with GCAA_, as the daemons' settings do.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: @USER@
        runAsGroup: @USER@
        fsGroup: @USER@
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: @ROLE@
          image: @IMAGE@
          args: [@COMMAND@]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          resources:
            requests: @REQUESTS@
            limits: @LIMITS@
          # The kubelet's own gRPC probe cannot show a certificate.
          startupProbe:
            exec: { command: [@PROBE@] }
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 100
          livenessProbe:
            exec: { command: [@PROBE@] }
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            exec: { command: [@READINESS_PROBE@] }
            periodSeconds: 15
            timeoutSeconds: 10
