apiVersion: v1
kind: Service
metadata:
  name: fusewise-chargers
spec:
  type: LoadBalancer
  # With the database away no node is ready, but chargers must still reach one to be sent cuts.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: fusewise }
  ports:
    - { name: ocpp, port: 9000, targetPort: ocpp }
---
# Plain HTTP. Publish it through an ingress that adds TLS and leaves out /metrics.
apiVersion: v1
kind: Service
metadata:
  name: fusewise-api
spec:
  selector: { app.kubernetes.io/name: fusewise }
  ports:
    - { name: http, port: 8080, targetPort: http }
