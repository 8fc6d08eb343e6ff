export * from '@carillon/state-machine';
