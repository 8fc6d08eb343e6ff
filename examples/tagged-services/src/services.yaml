# yaml-language-server: $schema=../../../packages/config/services.schema.json
imports: [{ resource: billing.services.yaml }]

parameters:
  admin_email: '%env(ADMIN_EMAIL)%'
  env(ADMIN_EMAIL): admin@example.com
  env(AUDIT): true

services:
  app: { resource: ./listeners }

  mailer: { class: ./mailer#Mailer }

  stockmarket.subscriber:
    class: ./stock-market#StockMarketSubscriber
    arguments: ['@mailer', '%admin_email%']
    tags: [event_subscriber]

  # The billing module defines this service; the deployment decides whether it runs.
  billing.audit:
    enabled: '%env(AUDIT)%'
