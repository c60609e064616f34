# Istio retries every call unless told otherwise. Here only reads are retried.
apiVersion: networking.istio.io/v1beta1
kind: VirtualService
metadata: {name: query}
spec:
  hosts: [query]
  http:
    - name: reads
      match:
        - {port: 7070, uri: {regex: '/quintstore\.v1\.QueryService/(Query|SearchPlaces|Info|CheckConsistency)'}}
      route: [{destination: {host: query, port: {number: 7070}}}]
      retries: {attempts: 2, retryOn: "connect-failure,refused-stream,reset,unavailable"}
    - name: reads-over-http  # these services are read-only
      match: [{port: 7071}]
      route: [{destination: {host: query, port: {number: 7071}}}]
      retries: {attempts: 2, retryOn: "connect-failure,refused-stream,reset,503"}
    - name: others
      route: [{destination: {host: query, port: {number: 7070}}}]
      retries: {attempts: 0}
---
apiVersion: networking.istio.io/v1beta1
kind: VirtualService
metadata: {name: loader}
spec:
  hosts: [loader]
  http:
    - name: writes-over-http
      match: [{port: 7075}]
      route: [{destination: {host: loader, port: {number: 7075}}}]
      retries: {attempts: 0}
    - name: writes
      route: [{destination: {host: loader, port: {number: 7074}}}]
      retries: {attempts: 0}
---
apiVersion: networking.istio.io/v1beta1
kind: VirtualService
metadata: {name: update}
spec:
  hosts: [update]
  http:
    - name: writes-over-http
      match: [{port: 7071}]
      route: [{destination: {host: update, port: {number: 7071}}}]
      retries: {attempts: 0}
    - name: writes
      route: [{destination: {host: update, port: {number: 7070}}}]
      retries: {attempts: 0}
---
# A query's calls share one stream, which a proxy cannot replay. The query service fails over by itself.
apiVersion: networking.istio.io/v1beta1
kind: VirtualService
metadata: {name: index}
spec:
  hosts: [index]
  http:
    - name: all
      route: [{destination: {host: index, port: {number: 7072}}}]
      retries: {attempts: 0}
---
apiVersion: networking.istio.io/v1beta1
kind: DestinationRule
metadata: {name: query}
spec:
  host: query
  trafficPolicy:
    loadBalancer: {simple: LEAST_REQUEST}
