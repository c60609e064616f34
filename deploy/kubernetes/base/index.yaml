apiVersion: v1
kind: ServiceAccount
metadata: {name: index}
automountServiceAccountToken: false
---
apiVersion: v1
kind: Service
metadata: {name: index}
spec:
  clusterIP: None
  selector: {app: index}
  ports:
    - {name: grpc, port: 7072, appProtocol: grpc}
    - {name: http, port: 7073, appProtocol: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: index}
spec:
  serviceName: index
  podManagementPolicy: Parallel
  selector: {matchLabels: {app: index}}
  template:
    metadata:
      labels: {app: index}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "7073"}
    spec:
      serviceAccountName: index
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app: index}}
      containers:
        - name: index
          image: quintstore
          args: [index-service, --data, /data/store]
          envFrom: [{configMapRef: {name: settings}}]
          ports: [{name: grpc, containerPort: 7072}, {name: http, containerPort: 7073}]
          startupProbe: {grpc: {port: 7072, service: liveness}, periodSeconds: 2, failureThreshold: 300}
          livenessProbe: {grpc: {port: 7072, service: liveness}, timeoutSeconds: 10, failureThreshold: 6}
          readinessProbe: {grpc: {port: 7072}, periodSeconds: 3, timeoutSeconds: 3}
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          resources: {requests: {cpu: "2", memory: 8Gi}, limits: {cpu: "4", memory: 8Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: tmp, mountPath: /tmp}, {name: data, mountPath: /data}]
      volumes: [{name: tmp, emptyDir: {}}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 20Gi}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: index}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: index}}
