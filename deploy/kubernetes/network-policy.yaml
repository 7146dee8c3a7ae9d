# Whoever reaches a Dask port can run code there, so only this namespace and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: predprey
  namespace: predprey
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
      ports:
        - { port: 8786, protocol: TCP }
        - { port: 8787, protocol: TCP }
