#
#   kubectl apply --filename .                           fly the mission
#   kubectl logs gcaa-world-0                            the page's address, and later the result
#   kubectl port-forward service/gcaa-world 7400 7480    reach both from this host
#   kubectl delete --filename .                          stop; the claim state-gcaa-world-0 keeps the mission
---
apiVersion: v1
kind: Service
metadata:
  name: gcaa-world
  labels: { app.kubernetes.io/name: gcaa }
spec:
  ipFamilyPolicy: PreferDualStack
  selector: { app.kubernetes.io/name: gcaa, app.kubernetes.io/instance: world }
  ports:
    - { name: grpc, port: 7400 }
    - { name: page, port: 7480 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gcaa-world
  labels: { app.kubernetes.io/name: gcaa }
spec:
  serviceName: gcaa-world
  # Or a pod that never became ready would not be replaced when the manifests are mended.
  podManagementPolicy: Parallel
  volumeClaimTemplates:
    - metadata: { name: state }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 1Gi } }
@POD@
          env:
            - { name: GCAA_TLS, value: /tls }
            - { name: GCAA_STATE_DIR, value: @STATE_DIR@ }
          ports:
            - { name: grpc, containerPort: 7400 }
            - { name: page, containerPort: 7480 }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: scenario, mountPath: /scenario, readOnly: true }
            - { name: state, mountPath: @STATE_DIR@ }
      volumes:
        - name: tls
          secret: { secretName: gcaa-world, defaultMode: 288 }  # 0440
        - name: scenario
          projected:
            sources:
@SOURCES@
