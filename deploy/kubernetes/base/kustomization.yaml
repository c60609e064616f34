apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [namespace.yaml, index.yaml, query.yaml, update.yaml, loader.yaml, network-policies.yaml]
configMapGenerator:
  - name: settings
    # The service is headless, so callers see each replica and spread their calls.
    literals: ["QUINTSTORE_INDEX=index:7072"]
