export * from '@carillon/mediator';
