parameters:
  env(AUDIT): false
  env(CREDIT_LIMIT): 50000

services:
  app: { resource: '../dist/{http,listeners,orders}/*.js' }

  ../dist/listeners/credit-check.js#CreditCheck:
    arguments: ['%env(int:CREDIT_LIMIT)%']

  # The class knows nothing of events: this entry is what makes it listen.
  audit:
    class: ../dist/audit-log.js#AuditLog
    enabled: '%env(bool:AUDIT)%'
    tags:
      - { name: kernel.event_listener, event: 'order.entered.*', method: record }
