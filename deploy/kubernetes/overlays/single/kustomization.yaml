# One index service, and no log.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: quintstore
resources: [../../base]
replicas: [{name: index, count: 1}]
images: [{name: quintstore, newTag: 0.1.0}]
