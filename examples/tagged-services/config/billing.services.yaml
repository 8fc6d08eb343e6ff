services:
  billing.audit:
    class: ../dist/audit.js#Audit
    tags:
      - { name: kernel.event_listener, event: 'stock.*', method: record, priority: 10 }
