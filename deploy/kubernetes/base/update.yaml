# Query services that take updates. A network policy cannot tell a read from a write, so writers have their own.
apiVersion: v1
kind: ServiceAccount
metadata: {name: update}
automountServiceAccountToken: false
---
apiVersion: v1
kind: Service
metadata: {name: update}
spec:
  selector: {app: update}
  ports:
    - {name: grpc, port: 7070, appProtocol: grpc}
    - {name: http, port: 7071, appProtocol: http}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: update}
spec:
  selector: {matchLabels: {app: update}}
  template:
    metadata:
      labels: {app: update}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7071"}
    spec:
      serviceAccountName: update
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app: update}}
      containers:
        - name: update
          image: quintstore
          args: [query-service]
          envFrom: [{configMapRef: {name: settings}}]
          ports: [{name: grpc, containerPort: 7070}, {name: http, containerPort: 7071}]
          startupProbe: {grpc: {port: 7070, service: liveness}, periodSeconds: 2, failureThreshold: 300}
          livenessProbe: {grpc: {port: 7070, service: liveness}, timeoutSeconds: 10, failureThreshold: 6}
          readinessProbe: {grpc: {port: 7070}, periodSeconds: 3, timeoutSeconds: 3}
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          resources: {requests: {cpu: "1", memory: 2Gi}, limits: {cpu: "2", memory: 2Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: tmp, mountPath: /tmp}]
      volumes: [{name: tmp, emptyDir: {}}]
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: update}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: update}
  minReplicas: 2
  maxReplicas: 4
  metrics: [{type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 60}}}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: update}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: update}}
