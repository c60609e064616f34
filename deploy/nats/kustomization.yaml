# Lets an overlay use nats.conf, since kustomize reads no single file outside an overlay's folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator: [{name: nats, files: [nats.conf]}]
