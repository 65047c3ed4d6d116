//! Empty on purpose: only its dependencies are measured.
