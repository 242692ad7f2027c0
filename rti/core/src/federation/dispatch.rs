//! From a member's call to the service that performs it. Every call has its arm, so a new one fails to compile here.

use tidewarp_protocol::part::{Parcel, Report};
use tidewarp_protocol::{Answer, Call, FederateHandle, Notice, Tag, refuse};

use super::execution::Federation;
use crate::groups::Groups;
use crate::messages::Content;
use crate::objects::Selection;
use crate::sync::Registration;
use crate::types::Outcome;

/// The pattern of the calls that need no membership, and that the RTI itself serves.
macro_rules! outside_federation {
    () => {
        Call::Hello { .. }
            | Call::Ping
            | Call::Status { .. }
            | Call::Why { .. }
            | Call::Steer { .. }
            | Call::Modules { .. }
            | Call::Create { .. }
            | Call::Destroy { .. }
            | Call::ListFederations
            | Call::Join { .. }
            | Call::Unknown { .. }
    };
}

pub fn needs_membership(call: &Call) -> bool {
    !matches!(call, outside_federation!())
}

impl Federation {
    /// Performs one call. `answered` tells whether the caller waits for the result.
    pub fn serve(&mut self, me: FederateHandle, call: Call, answered: bool) -> Outcome<Answer> {
        // What a run of sends and reports lets others do is worked out once, after the run.
        let streams = matches!(
            call,
            Call::SendInteraction { .. }
                | Call::Update { .. }
                | Call::Parcel { .. }
                | Call::Report { .. }
                | Call::Withdraw { .. }
        );
        if !streams {
            self.settle();
            if let Some(exception) = self.dismissal_of(me) {
                return Err(exception);
            }
        }
        let widens = matches!(
            call,
            Call::SubscribeInteraction { .. }
                | Call::SubscribeAttributes { .. }
                | Call::SubscribeAll
                | Call::SubscribeAttributesWithRegions { .. }
                | Call::CommitRegions { .. }
        );
        let outcome = self.check_not_frozen(me, &call, answered).and_then(|()| self.perform(me, call));
        if outcome.is_err() {
            self.groups.members.count(me, |counters| counters.refused += 1);
        }
        self.follow_objects();
        if widens {
            self.groups.messages().catch_up(me);
        }
        outcome
    }

    /// A part cannot answer a refusal, and needs none: in a save it is at rest, and a restore undoes what it does.
    fn check_not_frozen(&self, me: FederateHandle, call: &Call, answered: bool) -> Outcome {
        if !self.groups.members.is_frozen() || self.groups.clocks.part(me).is_some() {
            return Ok(());
        }
        self.saves.check_not_frozen(me, call, answered)
    }

    /// An arm that has a result returns it, and the others are answered with `Done`.
    fn perform(&mut self, me: FederateHandle, call: Call) -> Outcome<Answer> {
        let (groups, save_at) = (&mut self.groups, self.saves.scheduled_time());
        let select = |object, attributes| Selection { by: me, object, attributes };
        match call {
            Call::Resign { action, failure } => self.resign(me, action, failure)?,
            Call::SetAutomaticResign { action } => groups.members.set_automatic_resign(me, action),
            Call::FederateHandle { name } => {
                return Ok(Answer::Federate { federate: groups.members.find_name(&name)? });
            }
            Call::FederateName { federate } => {
                return Ok(Answer::Name { name: groups.members.find(federate, &groups.issued)?.name.to_string() });
            }
            Call::Listening if self.saves.note_listening(me) => groups.clocks.unsettle(),
            Call::Listening if groups.clocks[me].uses_time() => {}
            Call::Listening => groups.hold.note_listening(&groups.members[me].name, groups.members.now()),
            Call::RegisterSyncPoint { label, tag, federates } => {
                let Groups { sync_points, members, issued, setting, .. } = groups;
                let limit = setting.config.limits.sync_points;
                sync_points.register(members, issued, limit, me, Registration { label, tag, federates })?;
            }
            Call::AchieveSyncPoint { label, success } => {
                groups.sync_points.achieve(&mut groups.members, &groups.clocks, me, &label, success)?;
                self.complete_sync_points(Some(&label));
            }

            Call::RequestSave { label, time } => _ = self.request_save(Some(me), label, time)?,
            Call::SaveBegun => self.saves.save_begun(me)?,
            Call::SaveState { bytes } => {
                self.saves.add_state(&mut groups.members, me, &bytes).map(|next| self.follow_saves(next))?;
            }
            Call::Halted { number } => {
                self.saves.halts.note_halted(me, number);
                groups.clocks.unsettle();
            }
            Call::SaveComplete { success } => {
                self.saves.save_complete(&mut groups.members, me, success).map(|next| self.follow_saves(next))?;
            }
            Call::AbortSave => self.saves.abort_save(&mut groups.members, me).map(|next| self.follow_saves(next))?,
            Call::QuerySaveStatus => self.saves.query_save_status(&mut groups.members, me),
            Call::RequestRestore { label } => self.request_restore(me, label)?,
            Call::RestoreComplete { success } => {
                self.saves.restore_complete(&mut groups.members, me, success).map(|next| self.follow_saves(next))?;
            }
            Call::AbortRestore => self.saves.abort_restore(&mut groups.members, me).map(|it| self.follow_saves(it))?,
            Call::QueryRestoreStatus => self.saves.query_restore_status(&mut groups.members, me),

            Call::PublishInteraction { class } => groups.declarations().publish_interaction(me, class)?,
            Call::UnpublishInteraction { class } => {
                self.publishers.remember(groups, me);
                groups.declarations().unpublish_interaction(me, class)?
            }
            Call::SubscribeInteraction { class, passive, regions } => {
                self.subscribe_interaction(me, class, regions, Some(passive))?
            }
            Call::UnsubscribeInteraction { class, regions } => self.subscribe_interaction(me, class, regions, None)?,
            Call::ChangeInteractionOrder { class, order } => groups.declarations().routing(me, class)?.order = order,
            Call::ChangeInteractionTransportation { class, transportation } => {
                groups.declarations().change_interaction_transportation(me, class, transportation)?
            }
            Call::QueryInteractionTransportation { federate, class } => {
                let issued = groups.issued;
                groups.declarations().query_interaction_transportation(me, federate, class, &issued)?;
            }
            Call::PublishAttributes { class, attributes } => self.publish_attributes(me, class, attributes)?,
            Call::UnpublishAttributes { class, attributes } => return self.unpublish_attributes(me, class, attributes),
            Call::SubscribeAttributes { class, attributes, passive } => {
                self.subscribe_attributes(me, class, Some(attributes), Some(passive))?
            }
            Call::UnsubscribeAttributes { class, attributes } => {
                self.subscribe_attributes(me, class, attributes, None)?
            }
            Call::SubscribeAll => self.subscribe_all(me),
            Call::SetAdvisory { advisory, on } => groups.declarations().set_advisory(me, advisory, on)?,

            Call::SendInteraction { class, values, tag, stamp, regions } => {
                let content = Content { values, tag, stamp };
                let handle = groups.messages().send_interaction(me, class, &content, regions)?;
                if groups.setting.fom[class].management {
                    self.obey_management_interaction(class, &content.values);
                }
                return Ok(Answer::Sent { handle });
            }
            Call::Update { object, values, tag, stamp } => {
                return Ok(Answer::Sent {
                    handle: groups.messages().update(me, object, Content { values, tag, stamp })?,
                });
            }
            Call::Delete { object, tag, stamp } => {
                let content = Content { values: Default::default(), tag, stamp };
                return Ok(Answer::Sent { handle: groups.messages().delete(me, object, &content)? });
            }
            Call::Retract { handle } => groups.messages().retract(me, handle)?,
            Call::Withdraw { rank } => groups.messages().withdraw(me, rank)?,
            Call::RegisterEntity { entity, class, name } => {
                groups.messages().register_entity(me, entity, class, name)?
            }
            Call::WithdrawEntity { entity } => groups.messages().withdraw_entity(me, entity)?,
            Call::Parcel { parcel } => self.forward_parcel(me, parcel)?,

            Call::Register { class, name, regions } => return groups.objects().register(me, class, name, &regions),
            Call::LocalDelete { object } => groups.objects().local_delete(me, object)?,
            Call::ReserveNames { names, multiple } => groups.objects().reserve_names(me, names, multiple)?,
            Call::ReleaseNames { names } => groups.objects().release_names(me, &names)?,
            Call::RequestObjectUpdate { object, attributes, tag } => {
                groups.objects().request_object_update(select(object, attributes), &tag)?
            }
            Call::RequestClassUpdate { class, attributes, tag } => {
                groups.objects().request_class_update(me, class, attributes, &tag)?
            }
            Call::ChangeAttributeOrder { object, attributes, order } => {
                groups.objects().change_attribute_order(select(object, attributes), order)?
            }
            Call::ChangeAttributeTransportation { object, attributes, transportation } => {
                groups.objects().change_attribute_transportation(select(object, attributes), transportation)?
            }
            Call::QueryAttributeTransportation { object, attribute } => {
                groups.objects().query_attribute_transportation(select(object, vec![attribute]))?
            }

            Call::DivestUnconditionally { object, attributes } => {
                groups.objects().divest_unconditionally(select(object, attributes)).map(|it| self.hand_over(it))?
            }
            Call::ConfirmDivestiture { object, attributes, tag } => {
                groups.objects().confirm_divestiture(select(object, attributes), &tag).map(|it| self.hand_over(it))?
            }
            Call::DivestIfWanted { object, attributes } => {
                let hand_over = groups.objects().divest_if_wanted(select(object, attributes))?;
                let attributes = hand_over.attributes.clone();
                self.hand_over(hand_over);
                return Ok(Answer::Attributes { attributes });
            }
            Call::DivestNegotiated { object, attributes, tag } => {
                groups.objects().divest_negotiated(select(object, attributes), &tag)?
            }
            Call::Acquire { object, attributes, tag } => {
                groups.objects().acquire(select(object, attributes), Some(&tag))?
            }
            Call::AcquireIfAvailable { object, attributes } => {
                groups.objects().acquire(select(object, attributes), None)?
            }
            Call::DenyRelease { object, attributes } => groups.objects().deny_release(select(object, attributes))?,
            Call::CancelDivestiture { object, attributes } => {
                groups.objects().cancel_divestiture(select(object, attributes))?
            }
            Call::CancelAcquisition { object, attributes } => {
                groups.objects().cancel_acquisition(select(object, attributes))?
            }
            Call::QueryOwnership { object, attribute } => {
                let owner = groups.objects().owner(select(object, vec![attribute]))?;
                groups.members.tell(me, &Notice::Ownership { object, attribute, owner });
            }
            Call::IsOwned { object, attribute } => {
                return Ok(Answer::Flag {
                    value: groups.objects().owner(select(object, vec![attribute]))? == Some(me),
                });
            }

            Call::Advance { advance, time, retractions_seen } => {
                if groups.time(save_at).advance(me, advance, time, retractions_seen)? {
                    self.note_arrived(me);
                }
            }
            Call::ReviewCoupling => return self.publishers.review(groups, me),
            Call::Report { report } => self.take_report(me, report)?,
            Call::EnableRegulation { lookahead } => groups.time(save_at).enable_regulation(me, lookahead)?,
            Call::DisableRegulation => groups.time(save_at).disable_regulation(me)?,
            Call::EnableConstraint => groups.time(save_at).enable_constraint(me)?,
            Call::DisableConstraint => groups.time(save_at).disable_constraint(me)?,
            Call::SetAsynchronous { on } => groups.time(save_at).set_asynchronous(me, on)?,
            Call::ModifyLookahead { lookahead } => groups.time(save_at).modify_lookahead(me, lookahead)?,
            Call::DeclareLinks { links } => groups.time(save_at).declare_links(me, links)?,
            Call::EnableTentative => groups.time(save_at).enable_tentative(me)?,
            Call::QueryGalt => return Ok(Answer::Time { time: groups.galt(me) }),
            Call::QueryLits => return Ok(Answer::Time { time: groups.lits(me) }),
            Call::QueryTime => return Ok(Answer::Time { time: Some(groups.clocks[me].clock.time) }),
            Call::QueryLookahead => {
                return Ok(Answer::Interval { interval: groups.clocks[me].clock.query_lookahead()? });
            }

            Call::CreateRegion { dimensions } => {
                let region = groups.regions.create(&groups.setting, &mut groups.issued, me, dimensions)?;
                return Ok(Answer::Region { region });
            }
            Call::DeleteRegion { region } => groups.regions.delete(me, region, |it| groups.objects.is_known(me, it))?,
            Call::CommitRegions { regions } => groups.objects().commit_regions(me, regions)?,
            Call::AssociateRegions { object, regions } => {
                groups.objects().associate_regions(me, object, &regions, true)?
            }
            Call::UnassociateRegions { object, regions } => {
                groups.objects().associate_regions(me, object, &regions, false)?
            }
            Call::SubscribeAttributesWithRegions { class, regions, passive } => {
                self.subscribe_with_regions(me, class, &regions, Some(passive))?
            }
            Call::UnsubscribeAttributesWithRegions { class, regions } => {
                self.subscribe_with_regions(me, class, &regions, None)?
            }
            Call::RequestUpdateWithRegions { class, regions, tag } => {
                groups.objects().request_update_with_regions(me, class, &regions, &tag)?
            }

            outside_federation!() => refuse!(RTIinternalError, "{} is not a service of a federation", call.name()),
        }
        Ok(Answer::Done)
    }

    fn take_report(&mut self, me: FederateHandle, report: Report) -> Outcome {
        let time = self.groups.clocks[me].clock.time;
        if self.groups.clocks.take_report(me, report, self.groups.members.now())? {
            self.note_arrived(me);
        }
        if report.activity.gvt != time {
            self.groups.members.note_changed(me);
        }
        Ok(())
    }

    fn forward_parcel(&mut self, me: FederateHandle, parcel: Parcel) -> Outcome {
        // One without events must not overtake the LBTS that the reports before it have made possible.
        if parcel.least == Tag::INFINITY {
            self.settle();
        }
        let model = self.groups.models.get(&self.groups.clocks.own_part(me)?.info.model);
        let to = model.and_then(|model| model.parts.get(&parcel.peer)).copied();
        self.groups.messages().forward_parcel(me, to, parcel)
    }
}
