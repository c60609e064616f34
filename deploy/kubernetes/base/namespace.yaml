apiVersion: v1
kind: Namespace
metadata:
  name: quintstore
  labels: {pod-security.kubernetes.io/enforce: restricted}
