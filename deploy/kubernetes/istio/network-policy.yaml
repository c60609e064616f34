# Sidecars reach the control plane, and offer their pod's metrics merged with their own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: sidecars}
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
      ports: [{port: 15020}]
  egress:
    - to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: istio-system}}}]
      ports: [{port: 15012}]
