# Fits either overlay. The namespace admits no privileged pod, so Istio needs its CNI plug-in.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [security.yaml, traffic.yaml, network-policy.yaml]
patches:
  - target: {kind: Namespace}
    patch: |
      - {op: add, path: /metadata/labels/istio-injection, value: enabled}
