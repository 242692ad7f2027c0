//! Models: entities and typed events, run by the engine under any protocol.
