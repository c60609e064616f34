# The replicas, in an Istio mesh.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: quintstore
resources: [../replicas]
components: [../../istio]
