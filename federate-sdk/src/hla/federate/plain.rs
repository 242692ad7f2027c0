//! The form of a service that only turns its arguments into handles and then makes its call.
//!
//! ```text
//! fn confirm_divestiture(object: Object, attributes: Attributes of object, tag: Tag) =>
//!     act(Call::ConfirmDivestiture { object, attributes, tag });
//! ```
//!
//! Such a row becomes a public method of the federate. `given!` says what the caller passes for each kind of argument,
//! and `resolved!` what the call gets in its place. A kind that the first does not list is a type. One that the second
//! does not list is passed on as it is: a time, say, which is read only once the federate's state has been checked.
//!
//! Arguments are resolved in order, so the first mistake is the one that is reported. Then the federate's method after
//! the arrow is called, which is mostly [`act`](super::Federate::act).

macro_rules! plain {
    ($(
        $(#[$doc:meta])*
        fn $name:ident($($argument:ident: $kind:ident $(of $owner:ident)?),* $(,)?) => $verb:ident $call:tt;
    )*) => {$(
        $(#[$doc])*
        pub fn $name(&mut self, $($argument: $crate::hla::federate::plain::given!($kind)),*) -> Result<()> {
            $(let $argument = $crate::hla::federate::plain::resolved!(self, $argument: $kind $(of $owner)?);)*
            self.$verb $call
        }
    )*};
}

macro_rules! given {
    (Object) => { impl Designator<ObjectInstanceHandle> };
    (ObjectClass) => { impl Designator<ObjectClassHandle> };
    (InteractionClass) => { impl Designator<InteractionClassHandle> };
    (Attribute) => { impl Designator<AttributeHandle> };
    (Attributes) => { impl IntoIterator<Item = impl Designator<AttributeHandle>> };
    (AttributeRegions) => { impl IntoIterator<Item = (impl Designator<AttributeHandle>, RegionHandle)> };
    (Regions) => { impl IntoIterator<Item = RegionHandle> };
    (Names) => { impl IntoIterator<Item = impl Into<String>> };
    (Time) => { impl Designator<Time> };
    (Interval) => { impl Designator<Interval> };
    (Text) => { &str };
    (Tag) => { impl AsRef<[u8]> };
    ($type:ident) => { $type };
}

macro_rules! resolved {
    ($it:ident, $given:ident: Object) => {
        $given.key().find($it.view.objects())?.0
    };
    ($it:ident, $given:ident: ObjectClass) => {
        $given.key().find($it.fom())?
    };
    ($it:ident, $given:ident: InteractionClass) => {
        $given.key().find($it.fom())?
    };
    ($it:ident, $given:ident: Attribute of $owner:ident) => {
        $it.attribute($owner, $given)?
    };
    ($it:ident, $given:ident: Attributes of $owner:ident) => {
        $it.attribute_set($owner, $given)?
    };
    ($it:ident, $given:ident: AttributeRegions of $owner:ident) => {
        $it.attribute_regions($owner, $given)?
    };
    ($it:ident, $given:ident: Regions) => {
        Vec::from_iter($given)
    };
    ($it:ident, $given:ident: Names) => {
        $given.into_iter().map(Into::into).collect()
    };
    ($it:ident, $given:ident: Text) => {
        String::from($given)
    };
    ($it:ident, $given:ident: Tag) => {
        bytes::Bytes::copy_from_slice($given.as_ref())
    };
    ($it:ident, $given:ident: $type:ident) => {
        $given
    };
}

pub(super) use {given, plain, resolved};
