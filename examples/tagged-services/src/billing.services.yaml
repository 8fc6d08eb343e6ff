services:
  billing.audit:
    class: ./audit#Audit
    tags:
      - { name: kernel.event_listener, event: 'stock.*', method: record, priority: 10 }
