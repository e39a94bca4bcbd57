apiVersion: apps/v1
kind: Deployment
metadata:
  name: gridmend-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: gridmend-api}
  template:
    metadata:
      labels: {app: gridmend-api}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8000"}
    spec:
      # The Service below would otherwise set GRIDMEND_PORT to an address.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: gridmend:local
          args: [serve, --workers=0]
          env:
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: gridmend, key: redis-password}}
            - name: GRIDMEND_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@gridmend-redis:6379/0
            - name: GRIDMEND_API_KEYS
              valueFrom: {secretKeyRef: {name: gridmend, key: api-keys}}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 3
          lifecycle:
            # Time for the Service to stop sending requests before the drain begins.
            preStop: {exec: {command: [sleep, "3"]}}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: uploads, mountPath: /tmp}
      volumes:
        - {name: uploads, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: gridmend
spec:
  selector: {app: gridmend-api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gridmend-api
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: gridmend-api}
