# `scramble` in four parts, one to a pod.
apiVersion: batch/v1
kind: Job
metadata:
  name: scramble
spec:
  completionMode: Indexed
  completions: 4
  # Every part must run at once, and the loss of one ends the run.
  parallelism: 4
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: part
          image: tidewarp
          imagePullPolicy: IfNotPresent
          command: [federate, scramble, --part, $(PART)/4, --sync, btw, --end, "1000", --json]
          env:
            - name: PART
              valueFrom:
                fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" }
            - { name: TIDEWARP_RTI, value: "tls://rti:7516" }
            - { name: TIDEWARP_FEDERATION, value: scramble }
            - { name: TIDEWARP_CA, value: /etc/tidewarp/ca.pem }
            - { name: TIDEWARP_TOKEN_FILE, value: /etc/tidewarp/join.token }
            - { name: TIDEWARP_CONNECT_TIMEOUT, value: "300" }
          resources:
            requests: { cpu: "1", memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: certs, mountPath: /etc/tidewarp, readOnly: true }
      volumes:
        - name: certs
          secret:
            secretName: tidewarp
            defaultMode: 288 # 0440
            items:
              - { key: ca.pem, path: ca.pem }
              - { key: join.token, path: join.token }
