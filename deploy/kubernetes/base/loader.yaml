apiVersion: v1
kind: ServiceAccount
metadata: {name: loader}
automountServiceAccountToken: false
---
apiVersion: v1
kind: Service
metadata: {name: loader}
spec:
  selector: {app: loader}
  ports:
    - {name: grpc, port: 7074, appProtocol: grpc}
    - {name: http, port: 7075, appProtocol: http}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: loader}
spec:
  selector: {matchLabels: {app: loader}}
  template:
    metadata:
      labels: {app: loader}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7075"}
    spec:
      serviceAccountName: loader
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app: loader}}
      containers:
        - name: loader
          image: quintstore
          args: [loader-service]
          envFrom: [{configMapRef: {name: settings}}]
          ports: [{name: grpc, containerPort: 7074}, {name: http, containerPort: 7075}]
          startupProbe: {grpc: {port: 7074, service: liveness}, periodSeconds: 2, failureThreshold: 300}
          livenessProbe: {grpc: {port: 7074, service: liveness}, timeoutSeconds: 10, failureThreshold: 6}
          readinessProbe: {grpc: {port: 7074}, periodSeconds: 3, timeoutSeconds: 3}
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          resources: {requests: {cpu: "1", memory: 1Gi}, limits: {cpu: "2", memory: 1Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: tmp, mountPath: /tmp}]
      volumes: [{name: tmp, emptyDir: {}}]
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: loader}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: loader}
  minReplicas: 2
  maxReplicas: 4
  metrics: [{type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 60}}}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: loader}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: loader}}
