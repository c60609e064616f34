# Put your own namespaces in place of `readers` and `writers`. What no policy allows is denied.
apiVersion: security.istio.io/v1beta1
kind: PeerAuthentication
metadata: {name: default}
spec:
  mtls: {mode: STRICT}
---
apiVersion: security.istio.io/v1beta1
kind: AuthorizationPolicy
metadata: {name: default}
spec: {}
---
apiVersion: security.istio.io/v1beta1
kind: AuthorizationPolicy
metadata: {name: query}
spec:
  selector: {matchLabels: {app: query}}
  rules:
    - from: [{source: {namespaces: [writers]}}]
    - from: [{source: {namespaces: [readers]}}]
      to: [{operation: {notPaths: [/quintstore.v1.QueryService/Check, /quintstore.v1.QueryService/Backup]}}]
---
apiVersion: security.istio.io/v1beta1
kind: AuthorizationPolicy
metadata: {name: update}
spec:
  selector: {matchLabels: {app: update}}
  rules:
    - from: [{source: {namespaces: [writers]}}]
---
apiVersion: security.istio.io/v1beta1
kind: AuthorizationPolicy
metadata: {name: loader}
spec:
  selector: {matchLabels: {app: loader}}
  rules:
    - from: [{source: {namespaces: [writers]}}]
---
apiVersion: security.istio.io/v1beta1
kind: AuthorizationPolicy
metadata: {name: index}
spec:
  selector: {matchLabels: {app: index}}
  rules:
    - from: [{source: {principals: [cluster.local/ns/quintstore/sa/loader, cluster.local/ns/quintstore/sa/update]}}]
    - from: [{source: {principals: [cluster.local/ns/quintstore/sa/query]}}]
      to:
        - operation:
            paths:
              - /quintstore.v1.IndexService/Read
              - /quintstore.v1.IndexService/Describe
              - /quintstore.v1.IndexService/Checkpoint
---
apiVersion: security.istio.io/v1beta1
kind: AuthorizationPolicy
metadata: {name: nats}
spec:
  selector: {matchLabels: {app: nats}}
  rules:
    - from:
        - source:
            principals:
              - cluster.local/ns/quintstore/sa/loader
              - cluster.local/ns/quintstore/sa/update
              - cluster.local/ns/quintstore/sa/index
      to: [{operation: {ports: ["4222"]}}]
    - from: [{source: {principals: [cluster.local/ns/quintstore/sa/nats]}}]
      to: [{operation: {ports: ["6222"]}}]
