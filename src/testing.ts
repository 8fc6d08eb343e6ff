export * from '@carillon/testing';
