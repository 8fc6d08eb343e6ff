parameters:
  env(AUDIT): false
  env(CREDIT_LIMIT): 50000

services:
  app: { resource: './{http,listeners,orders}' }

  ./listeners/credit-check#CreditCheck:
    arguments: ['%env(int:CREDIT_LIMIT)%']

  # The class knows nothing of events: this entry is what makes it listen.
  audit:
    class: ./audit-log#AuditLog
    enabled: '%env(bool:AUDIT)%'
    tags:
      - { name: kernel.event_listener, event: 'order.entered.*', method: record }
