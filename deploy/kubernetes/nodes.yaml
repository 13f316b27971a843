apiVersion: apps/v1
kind: Deployment
metadata:
  name: fusewise
spec:
  replicas: 3
  selector:
    matchLabels: { app.kubernetes.io/name: fusewise }
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: fusewise }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      # Services would otherwise set variables that begin with FUSEWISE_, as the settings do.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: fusewise }
      containers:
        - name: fusewise
          image: fusewise
          env:
            - { name: FUSEWISE_LOG_FORMAT, value: json }
          envFrom:
            - secretRef: { name: fusewise }
          ports:
            - { name: ocpp, containerPort: 9000 }
            - { name: http, containerPort: 8080 }
          # No CPU limit: a throttled process is late with its cuts.
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # The whole folder, so that a changed site file reaches every node with no restart.
            - { name: sites, mountPath: /sites, readOnly: true }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: sites, configMap: { name: fusewise-sites } }
        - { name: data, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fusewise
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: fusewise }
