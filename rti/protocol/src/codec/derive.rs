//! Macros that give structs, choices and messages their encodings.

/// Encodes a struct as the array of the named fields.
macro_rules! wire_struct {
    ($name:ident { $($field:ident),* }) => {
        impl $crate::codec::Wire for $name {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                $crate::codec::put_array(out, [$(stringify!($field)),*].len());
                $($crate::codec::Wire::put(&self.$field, out);)*
            }

            #[inline]
            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                let mut left = reader.array()?;
                let value = Self { $($field: reader.field(&mut left)?),* };
                reader.close(left).map(|()| value)
            }
        }
    };
}

/// Encodes types through serde, with their fields' names.
macro_rules! wire_serde {
    ($($name:ty),*) => {$(
        impl $crate::codec::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $crate::codec::serialize(self, out);
            }

            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                reader.deserialize()
            }
        }
    )*};
}

/// Encodes an enum without fields as the given numbers.
macro_rules! wire_choice {
    ($name:ident { $($variant:ident = $code:literal),* }) => {
        impl $crate::codec::Wire for $name {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                out.push(match self { $(Self::$variant => $code),* });
            }

            #[inline]
            fn take(reader: &mut $crate::codec::Reader) -> Result<Self, $crate::codec::Malformed> {
                match <u32 as $crate::codec::Wire>::take(reader)? {
                    $($code => Ok(Self::$variant),)*
                    _ => Err($crate::codec::Malformed(concat!("an unknown ", stringify!($name)))),
                }
            }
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

pub(crate) use {messages, wire_choice, wire_serde, wire_struct};
