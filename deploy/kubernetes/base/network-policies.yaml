# Nothing comes in unless a policy below allows it, and only DNS goes out of the namespace.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: default}
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - to: [{podSelector: {}}]
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: index}
spec:
  podSelector: {matchLabels: {app: index}}
  ingress:
    - from: [{podSelector: {matchExpressions: [{key: app, operator: In, values: [query, update, loader]}]}}]
      ports: [{port: 7072}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: readers}
spec:
  podSelector: {matchLabels: {app: query}}
  ingress:
    - from: [{namespaceSelector: {matchExpressions: [{key: quintstore-access, operator: In, values: [read, write]}]}}]
      ports: [{port: 7070}, {port: 7071}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: writers}
spec:
  podSelector: {matchLabels: {app: loader}}
  ingress:
    - from: [{namespaceSelector: {matchLabels: {quintstore-access: write}}}]
      ports: [{port: 7074}, {port: 7075}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: updaters}
spec:
  podSelector: {matchLabels: {app: update}}
  ingress:
    - from: [{namespaceSelector: {matchLabels: {quintstore-access: write}}}]
      ports: [{port: 7070}, {port: 7071}]
---
# These ports take writes too, so outside a mesh, trust this namespace as you do a writer's.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: metrics}
spec:
  podSelector: {}
  ingress:
    - from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
      ports: [{port: 7071}, {port: 7073}, {port: 7075}]
