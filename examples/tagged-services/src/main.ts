import createDispatcher from './app';
import { StockFell } from './events';

void createDispatcher().then((dispatcher) => dispatcher.dispatch(new StockFell('ACME')));
