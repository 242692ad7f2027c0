//! A SPEEDES-style discrete-event engine with six synchronization protocols.
