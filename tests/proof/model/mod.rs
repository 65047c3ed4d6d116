//! The properties, each a function of [`Dice`] or of bytes. The fuzz targets use them too.

pub mod dice;
pub mod end;
pub mod framing;
pub mod schedule;
pub mod stream;
