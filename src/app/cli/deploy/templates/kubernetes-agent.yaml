---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gcaa-@NAME@
  labels: { app.kubernetes.io/name: gcaa }
spec:
  # Two pods must not steer one vehicle.
  strategy: { type: Recreate }
@POD@
          env:
            - { name: GCAA_TLS, value: /tls }
            - { name: GCAA_WORLD, value: "https://gcaa-world:7400" }
          ports:
            - { name: grpc, containerPort: 7401 }
            - { name: peers, containerPort: 7401, protocol: UDP }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: gcaa-@NAME@, defaultMode: 288 }  # 0440
@PLACEMENT@
