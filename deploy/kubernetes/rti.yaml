# The RTI. It needs the secret `tidewarp`; see docs/deploying.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: rti
spec:
  # A federation lives in one RTI's memory, so there must never be two behind the service.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: tidewarp-rti }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tidewarp-rti }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: rti
          image: tidewarp
          imagePullPolicy: IfNotPresent
          env:
            - { name: TIDEWARP_LOG_FORMAT, value: json }
          ports:
            - { name: rti, containerPort: 7516 }
            - { name: web, containerPort: 7517 }
          readinessProbe:
            httpGet: { path: /health, port: web, scheme: HTTPS }
            timeoutSeconds: 6
          livenessProbe:
            httpGet: { path: /health, port: web, scheme: HTTPS }
            timeoutSeconds: 6
            # A restart ends every federation, so it is the last resort.
            failureThreshold: 12
          resources:
            requests: { cpu: "1", memory: 256Mi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: certs, mountPath: /etc/tidewarp, readOnly: true }
            - { name: saves, mountPath: /var/lib/tidewarp }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: certs
          secret: { secretName: tidewarp, defaultMode: 288 } # 0440
        - name: saves
          persistentVolumeClaim: { claimName: rti-saves }
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rti-saves
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: rti
spec:
  selector: { app.kubernetes.io/name: tidewarp-rti }
  ports:
    - { name: rti, port: 7516, targetPort: rti }
    - { name: web, port: 7517, targetPort: web }
