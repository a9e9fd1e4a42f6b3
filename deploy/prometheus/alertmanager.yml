# An example: put your ticket system and your pager in place of the two addresses.
route:
  receiver: tickets
  group_by: [alertname, subject, instance]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 3d
  routes:
    - matchers: ['severity="critical"']
      receiver: pager
      repeat_interval: 4h

inhibit_rules:
  # A ticket that has grown into a page is the same fault.
  - source_matchers: ['severity="critical"', 'subject!=""']
    target_matchers: ['severity="warning"']
    equal: [alertname, subject]

receivers:
  - name: tickets
    webhook_configs: [{url: "http://127.0.0.1:5001/tickets", send_resolved: true}]
  - name: pager
    webhook_configs: [{url: "http://127.0.0.1:5001/pager", send_resolved: true}]
