# An example. The rules name this contact point, so your notification policies are left alone.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: wattwarden-on-call
    receivers:
      - uid: wattwarden-webhook
        type: webhook
        settings:
          url: http://127.0.0.1:5001/on-call
