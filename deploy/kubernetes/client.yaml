# One sweep on the cluster of cluster.yaml. A client that dies is started again, and resumes.
apiVersion: batch/v1
kind: Job
metadata:
  name: client
  namespace: whalepower
spec:
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # Bad input is as bad the next time.
      - action: FailJob
        onExitCodes: { operator: In, values: [2] }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: whalepower
        app.kubernetes.io/component: client
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: client
          image: whalepower
          command:
            - whalepower
            - sweep
            - /sweeps/sweep.toml
            - /sweeps/sweep.zarr
            - --scheduler=tls://scheduler:8786
          envFrom:
            - configMapRef: { name: tls-settings }
          resources:
            requests: { cpu: 500m, memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: sweeps, mountPath: /sweeps }
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: sweeps, persistentVolumeClaim: { claimName: sweeps } }
        - { name: tls, secret: { secretName: tls } }
        - { name: tmp, emptyDir: {} }
