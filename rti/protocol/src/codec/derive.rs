//! Macros that give values, structs, choices and messages their encodings.
//!
//! serde is kept for the rare records. It cannot do the rest: messages have codes of their own choosing, an unknown one
//! is passed over, and a byte string is a counted slice of the frame, which outlives the reader.

/// Gives types their encodings: `TYPES => |value, out| PUT, |reader| TAKE;`.
macro_rules! wire {
    ($($($type:ty),+ => |$value:ident, $out:ident| $put:expr, |$reader:ident| $take:expr;)*) => {$($(
        impl $crate::codec::Wire for $type {
            #[inline]
            fn put(&self, $out: &mut Vec<u8>) {
                let $value = self;
                $put
            }

            #[inline]
            fn take($reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                $take
            }
        }
    )+)*};
}

/// Encodes a struct as the array of the named fields.
macro_rules! wire_struct {
    ($name:ident { $($field:ident),* }) => {
        $crate::codec::wire! {
            $name => |value, out| {
                $crate::codec::put_array(out, [$(stringify!($field)),*].len());
                $($crate::codec::Wire::put(&value.$field, out);)*
            }, |reader| {
                let mut left = reader.array()?;
                let value = Self { $($field: reader.field(&mut left)?),* };
                reader.close(left).map(|()| value)
            };
        }
    };
}

/// Encodes types through serde, with their fields' names.
macro_rules! wire_serde {
    ($($name:ty),*) => {
        $crate::codec::wire! {
            $($name),* => |value, out| $crate::codec::serialize(value, out), |reader| reader.deserialize();
        }
    };
}

/// Encodes an enum without fields as the given numbers. They lie below 128, so each is its own one byte.
macro_rules! wire_choice {
    ($name:ident { $($variant:ident = $code:literal),* }) => {
        $crate::codec::wire! {
            $name => |value, out| out.push(match value { $(Self::$variant => $code),* }),
            |reader| match <u32 as $crate::codec::Wire>::take(reader)? {
                $($code => Ok(Self::$variant),)*
                _ => Err($crate::codec::Malformed(concat!("an unknown ", stringify!($name)))),
            };
        }
    };
}

/// Defines an enum of messages, each with a code that never changes.
macro_rules! messages {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$about:meta])* $code:literal $variant:ident $({ $($field:ident: $type:ty),* $(,)? })?,)*
    }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq)]
        #[allow(missing_docs, reason = "each variant's text covers its fields")]
        pub enum $name {
            $($(#[$about])* $variant $({ $($field: $type),* })?,)*
            /// A message of a later version.
            Unknown { code: u32 },
        }

        impl $name {
            /// The variant's name.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => stringify!($variant),)*
                    Self::Unknown { .. } => "Unknown",
                }
            }
        }

        impl $crate::codec::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                use $crate::codec::{Wire, put_array};
                match self {
                    $(Self::$variant { $($($field),*)? } => {
                        put_array(out, ["code", $($(stringify!($field)),*)?].len());
                        u32::put(&$code, out);
                        $($(Wire::put($field, out);)*)?
                    })*
                    Self::Unknown { code } => {
                        put_array(out, 1);
                        code.put(out);
                    }
                }
            }

            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                let mut left = reader.array()?;
                let message = match reader.field(&mut left)? {
                    $($code => Self::$variant { $($($field: reader.field(&mut left)?),*)? },)*
                    code => Self::Unknown { code },
                };
                reader.close(left).map(|()| message)
            }
        }
    };
}

pub(crate) use {messages, wire, wire_choice, wire_serde, wire_struct};
