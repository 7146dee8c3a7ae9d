# It listens on its pod's loopback: kubectl -n predprey port-forward deploy/predprey-viewer 5006
apiVersion: apps/v1
kind: Deployment
metadata:
  name: predprey-viewer
  namespace: predprey
spec:
  replicas: 1
  selector:
    matchLabels: { app: predprey-viewer }
  template:
    metadata:
      labels: { app: predprey-viewer }
    spec:
      containers:
        - name: viewer
          image: predprey-dask  # as you have pushed it
          args: [predprey, serve, "s3://maps/map.zarr", "--maps=s3://maps/new",
                 "--scheduler=tcp://predprey-scheduler:8786"]
          envFrom:
            - secretRef: { name: predprey-storage }
          resources:
            requests: { cpu: "1", memory: 1Gi }
