//! The link: numbered frames, acknowledgements, heartbeats and credit.
