# Two index replicas that follow a log on three NATS servers, each on a node of its own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: quintstore
resources: [../../base, ../../../nats, nats.yaml]
replicas: [{name: index, count: 2}]
images: [{name: quintstore, newTag: 0.1.0}]
configMapGenerator:
  - name: settings
    behavior: merge
    literals: ["QUINTSTORE_LOG=nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222"]
patches:
  - target: {kind: StatefulSet, name: index}
    patch: |
      - {op: replace, path: /spec/template/spec/topologySpreadConstraints/0/whenUnsatisfiable, value: DoNotSchedule}
