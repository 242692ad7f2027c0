//! Reads the XML of IEEE 1516.2, in its editions of 2000, 2010 and 2025.
//!
//! One reader serves all three, since files mix them: each property is sought as a child element and as an attribute.
//! No schema is enforced, and the tables that an RTI has no use for are skipped.

use std::collections::HashMap;

use super::declarations::{
    self as decl, Class, Declarations, Delivery, Dimension, Format, Member, Mistake, Name, keyword,
};
use super::xml_tree::{self, Element};
use super::xml_types;
use crate::error::did_you_mean;
use crate::{ResignAction, Switches, Transportation};

pub fn parse(text: &str) -> Result<(Format, Declarations), Mistake> {
    let root = xml_tree::parse(text)?;
    if !root.tag.eq_ignore_ascii_case("objectModel") {
        return Err(Mistake(root.at, format!("this is no FOM: expected <objectModel>, found <{}>", root.tag)));
    }
    let mut reader = Reader::default();
    // First, since classes name them.
    for kind in root.within("transportations", "transportation") {
        let lossy = ["no", "false"].contains(&keyword(kind.string("reliable")).as_str());
        let meaning = if lossy { Transportation::BestEffort } else { Transportation::Reliable };
        reader.transportations.insert(kind.string("name").into(), meaning);
    }
    reader.check(&root, &["objects", "interactions", "dimensions", "dataTypes", "switches"]);
    reader.out.objects = reader.classes(&root, "objects", "objectClass", "attribute")?;
    reader.out.interactions = reader.classes(&root, "interactions", "interactionClass", "parameter")?;
    let mut out = reader.out;
    for dimension in root.within("dimensions", "dimension") {
        let upper_bound = dimension.get("upperBound").map(|(bound, at)| {
            let bound = xml_types::integer(bound).and_then(|bound| u64::try_from(bound).ok());
            bound.ok_or_else(|| Mistake(at, "a dimension's upper bound is a whole number, such as 100".into()))
        });
        let default_range = default_range(dimension, &mut out.warnings);
        let (name, upper_bound) = (dimension.name()?, upper_bound.transpose()?);
        out.dimensions.push(Dimension { name, upper_bound, default_range });
    }
    for rate in root.within("updateRates", "updateRate") {
        if let Some((hertz, at)) = rate.get("rate") {
            let hertz = hertz.parse().ok().filter(|hertz: &f64| hertz.is_finite() && *hertz >= 0.0);
            let mistake = || Mistake(at, "an update rate is a number of hertz, such as 2.5".into());
            out.update_rates.push((rate.name()?, hertz.ok_or_else(mistake)?));
        }
    }
    for element in root.all("switches") {
        switches(element, &mut out)?;
    }
    out.types = xml_types::read(&root)?;
    Ok((format(&root), out))
}

/// A dimension's value when unspecified: `[2..5)`, the single point `[2)` or `2`, or `Excluded`.
fn default_range(dimension: &Element, warnings: &mut Vec<Mistake>) -> Option<std::ops::Range<u64>> {
    let (text, at) = dimension.get("value").filter(|(text, _)| keyword(text) != "excluded")?;
    let number = |text: &str| text.trim().parse::<u64>().ok();
    let bounds = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text);
    let range = match bounds.split_once("..") {
        Some((lower, upper)) => number(lower).zip(number(upper)).map(|(lower, upper)| lower..upper),
        None => number(bounds).map(|point| point..point.saturating_add(1)),
    };
    let range = range.filter(|range| !range.is_empty());
    if range.is_none() {
        let message = "a dimension's value is a range such as [0..10), a whole number or Excluded; Excluded is used";
        warnings.push(Mistake(at, message.into()));
    }
    range
}

/// The shape of the content decides first, since namespaces go missing or are copied from other files.
fn format(root: &Element) -> Format {
    fn any(element: &Element, test: &impl Fn(&Element) -> bool) -> bool {
        test(element) || element.children.iter().any(|child| any(child, test))
    }
    let marked = |key: &str, part: &str| root.attributes.iter().any(|a| a.0.ends_with(key) && a.1.contains(part));
    let says =
        |edition: &str| marked("", &format!("1516-{edition}")) || marked("schemaLocation", &format!("-{edition}"));
    // Elements that only the edition of 2025 has.
    let newest = ["directedInteraction", "referenceDataTypes", "inputDataTypes", "valueRequired"];
    let named_by_child = any(root, &|element| element.tag == "name");
    if !named_by_child && (marked("DTDversion", "") || any(root, &|e| e.attributes.iter().any(|a| a.0 == "name"))) {
        Format::Ieee2000
    } else if says("202") || !says("2010") && any(root, &|element| newest.contains(&element.tag)) {
        Format::Ieee2025
    } else {
        Format::Ieee2010
    }
}

fn switches(element: &Element, out: &mut Declarations) -> Result<(), Mistake> {
    for name in Switches::NAMES {
        // Since 2010 a switch is an element with `isEnabled`. In 2000 it was an attribute of the table.
        let setting = element.all(name).find_map(|switch| switch.get("isEnabled"));
        let Some((value, at)) = setting.or_else(|| element.get(name)) else { continue };
        match keyword(value).as_str() {
            "true" | "1" | "enabled" | "yes" => out.switches_on.push(name),
            "false" | "0" | "disabled" | "no" => {}
            _ => return Err(Mistake(at, format!("the switch {name} is true or false, not `{value}`"))),
        }
    }
    let action = element.all("automaticResignAction").find_map(|switch| switch.get("resignAction").or(switch.text()));
    if let Some((value, at)) = action {
        let known = ResignAction::NAMES.iter().find(|(name, _)| keyword(name) == keyword(value));
        let (_, action) = known.ok_or_else(|| {
            let hint = did_you_mean(value, ResignAction::NAMES.map(|(name, _)| name));
            Mistake(at, format!("`{value}` is no resign action{hint}"))
        })?;
        out.resign_action = Some((*action, at));
    }
    Ok(())
}

#[derive(Default)]
struct Reader {
    out: Declarations,
    /// The module's own transportations, each as the standard one that is as reliable.
    transportations: HashMap<String, Transportation>,
}

impl Reader {
    /// Unknown elements are skipped, but not in silence if they look like a misspelling.
    fn check(&mut self, parent: &Element, expected: &[&str]) {
        for child in &parent.children {
            if expected.iter().any(|tag| tag.eq_ignore_ascii_case(child.tag)) {
                continue;
            }
            // One slip at most, since many elements that are skipped on purpose have similar names.
            let near =
                |tag: &&&str| tag.len().abs_diff(child.tag.len()) <= 1 && strsim::osa_distance(tag, child.tag) <= 1;
            if let Some(meant) = expected.iter().find(near) {
                let message = format!("the unknown element <{}> is skipped; did you mean <{meant}>?", child.tag);
                self.out.warnings.push(Mistake(child.at, message));
            }
        }
    }

    /// The top-level classes of one kind, in their `section` or straight in the model.
    fn classes(&mut self, root: &Element, section: &str, tag: &str, member: &str) -> Result<Vec<Class>, Mistake> {
        for section in root.all(section) {
            self.check(section, &[tag]);
        }
        root.within(section, tag).chain(root.all(tag)).map(|class| self.class(class, member)).collect()
    }

    fn class(&mut self, element: &Element, member: &str) -> Result<Class, Mistake> {
        self.check(element, &[element.tag, member, "order", "transportation", "dimensions"]);
        let (mut members, mut children) = (Vec::new(), Vec::new());
        for member in element.all(member) {
            self.check(member, &["dataType", "order", "transportation", "dimensions"]);
            members.push(Member {
                name: member.name()?,
                semantics: member.string("semantics").into(),
                data_type: member.reference("dataType")?,
                delivery: self.delivery(member)?,
            });
        }
        for child in element.all(element.tag) {
            children.push(self.class(child, member)?);
        }
        let semantics = element.string("semantics").into();
        Ok(Class { name: element.name()?, semantics, delivery: self.delivery(element)?, members, children })
    }

    fn delivery(&mut self, element: &Element) -> Result<Delivery, Mistake> {
        let order = element.get("order").map(|(order, at)| decl::order(order, at)).transpose()?;
        let transportation = element.get("transportation").and_then(|(name, at)| {
            let known = decl::transportation(name).or_else(|| self.transportations.get(name).copied());
            if known.is_none() {
                let hint = did_you_mean(name, ["HLAreliable", "HLAbestEffort"]);
                let message = format!("this module has no transportation `{name}`, so HLAreliable is used{hint}");
                self.out.warnings.push(Mistake(at, message));
            }
            Some((known?, at))
        });
        // Since 2010 each dimension is an element. In 2000 they were one list of names.
        let listed = element.within("dimensions", "dimension").filter_map(Element::text);
        let inline = element
            .values("dimensions")
            .flat_map(|(names, at)| names.split(|c: char| c.is_whitespace() || c == ',').map(move |name| (name, at)));
        let dimensions = listed.chain(inline).filter(|(name, _)| !["", "NA", "N/A"].contains(name));
        let dimensions = dimensions.map(|(name, at)| Name::new(name, at)).collect::<Result<_, _>>()?;
        Ok(Delivery { order, transportation, dimensions })
    }
}
